package sandbox

import (
	"encoding/json"
	"reflect"
	"time"
)

// The bodies of the control API.
type (
	appBody struct {
		Platform        string         `json:"platform"`
		Key             string         `json:"key"`
		Secret          string         `json:"secret"`
		Rate            int            `json:"rate"`
		Window          duration       `json:"window"`
		MethodRates     map[string]int `json:"method_rates"`
		Ban             duration       `json:"ban"`
		BareLimit       bool           `json:"bare_limit"`
		DailyQuota      int            `json:"daily_quota"`
		TokenLife       duration       `json:"token_life"`
		RefreshInterval duration       `json:"refresh_interval"`
		RotateTokens    bool           `json:"rotate_tokens"`
		Latency         duration       `json:"latency"`
		ExclusiveStart  bool           `json:"exclusive_start"`
		ExclusiveEnd    bool           `json:"exclusive_end"`
		MaxResults      int            `json:"max_results"`
		MaxPageRows     int            `json:"max_page_rows"`
		ShuffleTies     bool           `json:"shuffle_ties"`
		CountPage       bool           `json:"count_page"`
		ExtraCount      int            `json:"extra_count"`
		PageCap         int            `json:"page_cap"`
		EmptyPages      bool           `json:"empty_pages"`
		ReadLag         duration       `json:"read_lag"`
		TimeoutWindow   duration       `json:"timeout_window"`
		Jitter          duration       `json:"jitter"`
	}
	rowsBody struct {
		Rows []rowBody `json:"rows"`
	}
	stockBody struct {
		Stock []Stock `json:"stock"`
	}
	rowBody struct {
		ID        int64     `json:"id"`
		Modified  time.Time `json:"modified"`
		Version   int       `json:"version"`
		Note      string    `json:"note"`
		VisibleAt time.Time `json:"visible_at,omitzero"`
		Paid      time.Time `json:"paid,omitzero"`
	}
	faultBody struct {
		Platform string            `json:"platform"`
		Key      string            `json:"key"`
		Method   string            `json:"method"`
		Session  string            `json:"session"`
		Params   map[string]string `json:"params"`
		Kind     FaultKind         `json:"kind"`
		Code     string            `json:"code"`
		SubCode  string            `json:"sub_code"`
		Message  string            `json:"message"`
		Field    string            `json:"field"`
		Status   int               `json:"status"`
		Duration duration          `json:"duration"`
		Jitter   duration          `json:"jitter"`
		Offset   duration          `json:"offset"`
		Executed bool              `json:"executed"`
		Unmarked bool              `json:"unmarked"`
		GBK      bool              `json:"gbk"`
		Times    int               `json:"times"`
	}
	clockBody struct {
		Offset *duration `json:"offset"`
	}
	authCodeBody struct {
		Key  string `json:"key"`
		Name string `json:"name"`
	}
	authCodeReply struct {
		Code string `json:"code"`
	}
	callsReply struct {
		Calls []Call `json:"calls"`
	}
	problem struct {
		Title  string `json:"title"`
		Status int    `json:"status"`
		Detail string `json:"detail"`
	}
)

func (b appBody) app() App {
	return App{
		Platform:        b.Platform,
		Key:             b.Key,
		Secret:          b.Secret,
		Rate:            b.Rate,
		Window:          b.Window.Duration,
		MethodRates:     b.MethodRates,
		Ban:             b.Ban.Duration,
		BareLimit:       b.BareLimit,
		DailyQuota:      b.DailyQuota,
		TokenLife:       b.TokenLife.Duration,
		RefreshInterval: b.RefreshInterval.Duration,
		RotateTokens:    b.RotateTokens,
		Latency:         b.Latency.Duration,
		ExclusiveStart:  b.ExclusiveStart,
		ExclusiveEnd:    b.ExclusiveEnd,
		MaxResults:      b.MaxResults,
		MaxPageRows:     b.MaxPageRows,
		ShuffleTies:     b.ShuffleTies,
		CountPage:       b.CountPage,
		ExtraCount:      b.ExtraCount,
		PageCap:         b.PageCap,
		EmptyPages:      b.EmptyPages,
		ReadLag:         b.ReadLag.Duration,
		TimeoutWindow:   b.TimeoutWindow.Duration,
		Jitter:          b.Jitter.Duration,
	}
}

func (b faultBody) fault() Fault {
	return Fault{
		Platform: b.Platform,
		Key:      b.Key,
		Method:   b.Method,
		Session:  b.Session,
		Params:   b.Params,
		Kind:     b.Kind,
		Code:     b.Code,
		SubCode:  b.SubCode,
		Message:  b.Message,
		Field:    b.Field,
		Status:   b.Status,
		Duration: b.Duration.Duration,
		Jitter:   b.Jitter.Duration,
		Offset:   b.Offset.Duration,
		Executed: b.Executed,
		Unmarked: b.Unmarked,
		GBK:      b.GBK,
		Times:    b.Times,
	}
}

// duration is written as text, such as "2s".
type duration struct{ time.Duration }

// UnmarshalJSON fails with an UnmarshalTypeError, because encoding/json adds the
// field's name only to that type of error.
func (d *duration) UnmarshalJSON(raw []byte) error {
	var given string
	err := json.Unmarshal(raw, &given)
	if err == nil {
		d.Duration, err = time.ParseDuration(given)
	}
	if err != nil {
		return &json.UnmarshalTypeError{Value: string(raw), Type: reflect.TypeFor[duration]()}
	}
	return nil
}

// describeType describes a field's type in JSON terms.
func describeType(t reflect.Type) string {
	if t == reflect.TypeFor[duration]() {
		return `a duration such as "500ms", "2s" or "720h"`
	}
	switch t.Kind() {
	case reflect.String:
		return "text in quotes"
	case reflect.Int, reflect.Int64:
		return "a whole number"
	case reflect.Bool:
		return "true or false"
	case reflect.Slice:
		return "an array"
	default:
		return "an object"
	}
}
