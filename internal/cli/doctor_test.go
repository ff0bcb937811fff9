//go:build linux

package cli_test

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"
)

const doctorConfig = `listen = "127.0.0.1:1"
[apps.erp]
platform = "kuaimai"
endpoint = "http://127.0.0.1:1/kuaimai"
key = 123456
secret_file = "secret"
[syncs.lines]
app = "erp"
method = "erp.trade.outstock.simple.query"
to = "jsonl:orders"
[syncs.table]
app = "erp"
method = "erp.trade.outstock.simple.query"
to = "sqlite:data/orders.db"
`

func (f workDir) check(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// expectDoctor runs the doctor with no daemon. It must print the patterns and create nothing.
func (f workDir) expectDoctor(patterns ...string) {
	f.Helper()
	f.check(os.WriteFile(filepath.Join(f.dir, "signpace.toml"), []byte(doctorConfig), 0o644))
	f.check(os.WriteFile(filepath.Join(f.dir, "secret"), []byte("sandbox-secret"), 0o600))
	before := f.output("find", f.dir, f.tmp)
	out, _ := f.command("signpace", "doctor").CombinedOutput() // it exits 1, because the platform is down
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).Match(out) {
			f.Errorf("no %q in:\n%s", pattern, out)
		}
	}
	if after := f.output("find", f.dir, f.tmp); after != before {
		f.Errorf("the files were:\n%sand are now:\n%s", before, after)
	}
}

func TestDoctorCreatesNothing(t *testing.T) {
	newWorkDir(t).expectDoctor(`store +writable +ok +there is none yet`, `sync lines +destination +ok`, `sync table +destination +ok`)
}

func TestDoctorJudgesAsTheServicesUser(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("needs root")
	}
	const nobody = 65534
	f := newWorkDir(t)
	data := filepath.Join(f.dir, "data")
	f.check(os.Chmod(filepath.Dir(f.dir), 0o755))
	f.check(os.Chmod(f.dir, 0o755))
	f.check(os.Mkdir(data, 0o700))
	f.check(os.Chown(data, nobody, nobody))
	f.expectDoctor(`store +writable +ok`, `sync table +destination +ok`,
		`sync lines +destination +critical .*permission denied`, `configuration +readable +critical .*secret: permission denied`)
}
