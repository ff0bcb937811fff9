package scheduler_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/signpace/signpace/scheduler"
)

func TestFindOriginals(t *testing.T) {
	type jobs = []*scheduler.Job
	keyed := func(id scheduler.ID, app, key, call string) *scheduler.Job {
		return &scheduler.Job{ID: id, State: scheduler.Queued, Spec: scheduler.Spec{App: app, Key: key, Digest: []byte(call)}}
	}
	set := func(id scheduler.ID, sku, value string) *scheduler.Job {
		j := keyed(id, "a", "", value)
		j.OrderingKey = sku
		j.SkipRepeat = true
		return j
	}
	with := func(j *scheduler.Job, change func(*scheduler.Job)) *scheduler.Job {
		change(j)
		return j
	}
	ended := func(j *scheduler.Job) { j.State = scheduler.Succeeded }
	for name, c := range map[string]struct {
		batch, holders, newest jobs
		want                   []scheduler.ID // 0 for a conflict
		conflicts              []*scheduler.KeyError
	}{
		"no keys":          {batch: jobs{keyed(11, "a", "", "x"), keyed(12, "a", "", "x")}, want: []scheduler.ID{11, 12}},
		"a key in a batch": {batch: jobs{keyed(11, "a", "k", "x"), keyed(12, "a", "k", "x"), keyed(13, "b", "k", "y")}, want: []scheduler.ID{11, 11, 13}},
		"a key of a job that has ended": {
			batch: jobs{keyed(11, "a", "k", "x")}, holders: jobs{with(keyed(1, "a", "k", "x"), ended)}, want: []scheduler.ID{1},
		},
		"every conflict": {
			batch:     jobs{keyed(11, "a", "k", "y"), keyed(12, "a", "k", "x"), keyed(13, "a", "l", "x"), keyed(14, "a", "l", "y")},
			holders:   jobs{keyed(1, "a", "k", "x")},
			want:      []scheduler.ID{0, 1, 13, 0},
			conflicts: []*scheduler.KeyError{{Index: 0, Key: "k", First: 1}, {Index: 3, Key: "l"}},
		},
		"only the latest value": {
			batch:  jobs{set(11, "A", "5"), set(12, "A", "0"), set(13, "A", "5"), set(14, "A", "5"), set(15, "B", "5")},
			newest: jobs{set(1, "A", "5")},
			want:   []scheduler.ID{1, 12, 13, 13, 15},
		},
		"a value that was sent": {batch: jobs{set(11, "A", "5")}, newest: jobs{with(set(1, "A", "5"), ended)}, want: []scheduler.ID{11}},
		"another session": {
			batch: jobs{set(11, "A", "5"), with(set(12, "A", "5"), func(j *scheduler.Job) { j.Session = "other" })}, want: []scheduler.ID{11, 12},
		},
		"an ordinary job between equal values": {
			batch:  jobs{with(set(11, "A", "0"), func(j *scheduler.Job) { j.SkipRepeat = false }), set(12, "A", "5")},
			newest: jobs{set(1, "A", "5")},
			want:   []scheduler.ID{11, 12},
		},
		"no ordering key": {batch: jobs{set(11, "", "5"), set(12, "", "5")}, want: []scheduler.ID{11, 12}},
	} {
		t.Run(name, func(t *testing.T) {
			originals, conflicts := scheduler.FindOriginals(c.batch, c.holders, c.newest)
			got := make([]scheduler.ID, len(originals))
			for i, j := range originals {
				if j != nil {
					got[i] = j.ID
				}
			}
			if diff := cmp.Diff(c.want, got) + cmp.Diff(c.conflicts, conflicts); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

func TestDigestsWithAndWithoutAHashOfJSON(t *testing.T) {
	job := func(hashes string) []*scheduler.Job {
		j := &scheduler.Job{Spec: scheduler.Spec{Key: "k"}}
		for _, hash := range hashes {
			j.Digest = append(j.Digest, strings.Repeat(string(hash), 16)...)
		}
		return []*scheduler.Job{j}
	}
	// Each letter is a hash: the small ones of text, and the capitals of JSON.
	for pair, same := range map[[2]string]bool{
		{"a", "aX"}: true, {"aX", "a"}: true, {"a", "bX"}: false, {"aX", "b"}: false, {"aX", "aY"}: false, {"aX", "bX"}: true,
	} {
		if _, conflicts := scheduler.FindOriginals(job(pair[1]), job(pair[0]), nil); (len(conflicts) == 0) != same {
			t.Errorf("%q: %d conflicts", pair, len(conflicts))
		}
	}
}
