package guides_test

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/testutil/proctest"
)

func TestMain(m *testing.M) { proctest.Main(m) }

var codeBlock = regexp.MustCompile("(?ms)^```(\\w*) ?([^\n]*)\n(.*?)^```$")

// A reader follows the guides in one folder.
type reader struct {
	*testing.T
	dir     string
	ports   *strings.Replacer
	running map[string]*proctest.Process
	output  string
}

func TestGuidesWorkAsWritten(t *testing.T) {
	for _, program := range []string{"sh", "curl", "sed", "sqlite3"} {
		if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") != "true" {
			t.Skipf("the guides need %s", program)
		}
	}
	for _, pages := range [][]string{{"session", "orders", "stock"}, {"session", "shipping", "stock"}, {"sales"}, {"shops"}, {"quickstart.zh-CN"}} {
		t.Run(strings.Join(pages, ","), func(t *testing.T) {
			r := newReader(t)
			for _, page := range pages {
				r.follow(page)
			}
		})
	}
}

func newReader(t *testing.T) *reader {
	r := &reader{T: t, dir: t.TempDir(), running: map[string]*proctest.Process{}}
	daemon, sandbox := r.freeAddresses()
	r.ports = strings.NewReplacer("127.0.0.1:8470", daemon, "127.0.0.1:8471", sandbox,
		"signpace sandbox", "signpace sandbox --listen "+sandbox)
	r.noError(os.Symlink(proctest.Binary(t), filepath.Join(r.dir, "signpace")))
	return r
}

func (r *reader) noError(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *reader) freeAddresses() (string, string) {
	var addresses [2]string
	for i := range addresses {
		ln, err := net.Listen("tcp", "127.0.0.1:0")
		r.noError(err)
		defer ln.Close()
		addresses[i] = ln.Addr().String()
	}
	return addresses[0], addresses[1]
}

func (r *reader) follow(page string) {
	text, err := os.ReadFile("../../docs/guides/" + page + ".md")
	r.noError(err)
	blocks := codeBlock.FindAllStringSubmatch(r.ports.Replace(string(text)), -1)
	if len(blocks) == 0 {
		r.Fatalf("%s has no steps", page)
	}
	for _, block := range blocks {
		language, content := block[1], block[3]
		option, value, _ := strings.Cut(block[2], "=")
		switch {
		case option == "file":
			r.write(value, os.O_TRUNC, content)
		case option == "append":
			r.write(value, os.O_APPEND, content)
		case option == "keep-running":
			r.start(content)
		case language == "sh":
			status, _ := strconv.Atoi(value) // 0 without exit=N
			r.run(content, status)
		case language == "text":
			r.wantOutput(content)
		default:
			r.Fatalf("%s: this block is not tested:\n%s", page, block[0])
		}
	}
}

func (r *reader) write(name string, mode int, content string) {
	file, err := os.OpenFile(filepath.Join(r.dir, name), os.O_WRONLY|os.O_CREATE|mode, 0o600)
	r.noError(err)
	defer file.Close()
	_, err = file.WriteString(content)
	r.noError(err)
}

func (r *reader) start(command string) {
	if earlier := r.running[command]; earlier != nil {
		earlier.Signal(os.Interrupt)
		earlier.Wait()
	}
	r.running[command] = proctest.Spawn(r.T, r.dir, nil, strings.Fields(command)[1:]...)
	r.running[command].WaitForLog("is listening|is ready")
}

func (r *reader) run(script string, wantStatus int) {
	ctx, cancel := context.WithTimeout(r.Context(), proctest.Timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, "sh", "-ec", script)
	cmd.Dir = r.dir
	cmd.Env = []string{"PATH=" + os.Getenv("PATH")}
	output, err := cmd.CombinedOutput()
	r.output = string(output)
	if cmd.ProcessState.ExitCode() != wantStatus {
		r.Fatalf("%swant exit status %d, got %v:\n%s", script, wantStatus, err, output)
	}
}

func (r *reader) wantOutput(lines string) {
	for line := range strings.Lines(lines) {
		if !strings.Contains(r.output, strings.TrimSpace(line)) {
			r.Fatalf("want %q in:\n%s", line, r.output)
		}
	}
}
