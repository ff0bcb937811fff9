package message

import (
	"errors"
	"fmt"
	"io"
	"testing"
	"time"
)

var chinese = Catalogue{
	"; ": "；", "job %s: %s": "任务 %s：%s", "%s of %s failed": "%[2]s 个中有 %[1]s 个失败", "try again": "请重试",
	"%sh": "%s 小时", "%sm": "%s 分钟", "%s jobs": "%s 个任务", "write to %s": "写入失败：%s",
}

var errAgain = errors.New("try again")

var examples = []struct {
	message          Message
	english, chinese string
}{
	{Message{}, "", ""},
	{New("%d of %d failed; try again", 1, 3), "1 of 3 failed; try again", "3 个中有 1 个失败；请重试"},
	{New("job %[2]d: %[1]v", errAgain, 7), "job 7: try again", "任务 7：请重试"},
	{New("job %d: %s", 7, "try again"), "job 7: try again", "任务 7：try again"},
	{New("job %d: %s", 7, "100%s; (a"), "job 7: 100%s; (a", "任务 7：100%s; (a"},
	{New("unknown %q; try again", "a"), `unknown "a"; try again`, `unknown "a"；请重试`},
	{New("%v", 65*time.Minute), "1h 5m", "1 小时 5 分钟"},
	{Phrase("100%s"), "100%s", "100%s"},
	{Clauses(Count(2, "job"), Message{}, Of(errAgain)), "2 jobs; try again", "2 个任务；请重试"},
	{Of(fmt.Errorf("write to %w", Errorf("job %d: %w", 7, errAgain))), "write to job 7: try again", "写入失败：任务 7：请重试"},
	{Literal(jsonMark + `{"key":"try again"}`), jsonMark + `{"key":"try again"}`, jsonMark + `{"key":"try again"}`},
}

func TestKeysAreTranslatedAndLiteralsAreKept(t *testing.T) {
	for _, c := range examples {
		if english, got := c.message.String(), c.message.In(chinese); english != c.english || got != c.chinese {
			t.Errorf("got %q and %q, want %q and %q", english, got, c.english, c.chinese)
		}
	}
}

func TestAStoredMessageKeepsItsKey(t *testing.T) {
	for _, c := range examples {
		if got := c.message.Store().Load(); got.In(chinese) != c.chinese {
			t.Errorf("%q comes back as %+v", c.english, got)
		}
	}
}

func TestErrorfWraps(t *testing.T) {
	if err := Errorf("%w, and %w", errAgain, io.EOF); !errors.Is(err, errAgain) || !errors.Is(err, io.EOF) {
		t.Errorf("%v has lost a cause", err)
	}
	if errors.Is(Errorf("%v", errAgain), errAgain) {
		t.Error("only %w wraps")
	}
}
