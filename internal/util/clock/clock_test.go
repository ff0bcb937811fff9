package clock

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestAClockTellsOfJumpsAndNotOfPassingTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := New(time.Now())
		told := 0
		c.OnJump(time.Minute, func() { told++ })
		first := c.Read()
		for _, step := range []struct {
			shift, wantJump time.Duration
			wantTold        int
		}{
			{0, 0, 0},
			{time.Second, time.Second, 0},
			{-48 * time.Hour, time.Second - 48*time.Hour, 1},
		} {
			time.Sleep(24 * time.Hour)
			c.Set(Read(c.Now().Add(step.shift)))
			if jump := first.JumpTo(c.Read()); jump != step.wantJump || told != step.wantTold {
				t.Errorf("after a shift of %s: jumped %s and told %d times", step.shift, jump, told)
			}
		}

		c.Set(first)
		if !c.Now().Equal(time.Now()) {
			t.Errorf("after going back to an old reading, it shows %s at %s", c.Now(), time.Now())
		}
	})
}

type hourly struct{}

func (hourly) Next(t time.Time) time.Time { return t.Truncate(time.Hour).Add(time.Hour) }

func TestStoredTimesShowAJump(t *testing.T) {
	now := time.Date(2027, 1, 1, 8, 30, 0, 0, time.UTC)
	for ahead, want := range map[time.Duration]bool{-48 * time.Hour: false, 30 * time.Minute: false, 2 * time.Hour: true} {
		if stored := now.Add(ahead); WasSetBack(hourly{}, stored, now) != want || WasAhead(stored, now) != want {
			t.Errorf("a time %s ahead: want %t from both", ahead, want)
		}
	}
}
