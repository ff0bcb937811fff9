package daemontest

import (
	"os"

	"github.com/signpace/signpace/internal/testutil/storetest"
)

// DamageReplies flips a bit of every reply in the store's file. The daemon may be running.
func (e *Env) DamageReplies() {
	content, err := os.ReadFile(e.StorePath())
	e.check(err)
	file, err := os.OpenFile(e.StorePath(), os.O_WRONLY, 0)
	e.check(err)
	defer file.Close()
	_, err = file.Write(storetest.Damage(e.t, content, "replies"))
	e.check(err)
}
