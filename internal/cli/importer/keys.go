package importer

import (
	"crypto/sha256"
	"fmt"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

type digest = [sha256.Size]byte

// keySet tracks the de-duplication keys of one file's jobs.
type keySet struct {
	derive bool
	seen   map[digest]int         // how often each keyless row has occurred
	given  map[[2]string]firstUse // by app and key
}

type firstUse struct {
	line    int
	content digest
}

func newKeySet(derive bool) *keySet {
	return &keySet{derive: derive, seen: map[digest]int{}, given: map[[2]string]firstUse{}}
}

// assign gives a keyless job its key, and refuses a key that the file has
// already used for other content.
//
// A derived key holds the row's content and which occurrence of that content it
// is, but not its line: two equal rows are two jobs, and a row is still the same
// job after others are added, corrected or removed. A row from a file of failed
// rows also holds the job that failed, so it is not taken for that job.
func (k *keySet) assign(job *Job) error {
	req := &job.Request
	keyed := *req
	if job.keyParams != nil {
		keyed.Params = job.keyParams
	}
	data, err := jsonutil.Marshal(keyed)
	if err != nil {
		return err
	}
	content := sha256.Sum256(append(data, job.Earlier...))
	if req.Key == "" {
		if k.derive {
			k.seen[content]++
			req.Key = fmt.Sprintf("import-%x-%d", content[:16], k.seen[content])
			req.SkipRepeat = true
			job.Derived = true
		}
		return nil
	}
	id := [2]string{req.App, req.Key}
	first, used := k.given[id]
	if !used {
		k.given[id] = firstUse{job.Line, content}
	} else if first.content != content {
		return fmt.Errorf("key: %q is on line %d too, for a different job", req.Key, first.line)
	}
	return nil
}
