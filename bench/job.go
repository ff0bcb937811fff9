package main

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
)

const (
	appName   = "shop"
	appKey    = "123456"
	appSecret = "bench-secret"

	writeMethod = "erp.trade.memo.update"
	readMethod  = "erp.trade.get"

	// inFlight is the number of calls at a time, where no rate applies.
	inFlight = 256
)

// An order is the work of one job, for every candidate.
type order struct {
	TID  string `json:"tid"`
	Memo string `json:"memo"`
}

func nthOrder(n int) order {
	return order{TID: strconv.FormatInt(7091800003790000000+int64(n), 10), Memo: "会员订单，请优先发货"}
}

// Kind names the job for River.
func (order) Kind() string { return "order" }

// job is the order as Signpace takes it.
func (o order) job(session int, method string) apitypes.JobRequest {
	params, _ := json.Marshal(o) // two strings always encode
	return apitypes.JobRequest{App: appName, Session: sessionName(session), Method: method, Params: params}
}

// send makes the call that Signpace makes for session 0, and returns the reply.
func (o order) send(ctx context.Context, c *client.Client, method string) (json.RawMessage, error) {
	res := c.Do(ctx, client.Call{
		Method: method,
		Token:  accessToken(0),
		Params: map[string]string{"tid": o.TID, "memo": o.Memo},
	})
	return res.Body, res.Err()
}

// writes returns a function that makes one session's jobs.
func writes(session int, method string) func(int) apitypes.JobRequest {
	return func(n int) apitypes.JobRequest { return nthOrder(n).job(session, method) }
}

func sessionName(n int) string { return fmt.Sprintf("merchant-%06d", n) }

func accessToken(n int) string { return fmt.Sprintf("access-%025d", n) }

func refreshToken(n int) string { return fmt.Sprintf("refresh-%024d", n) }
