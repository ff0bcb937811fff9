package i18n

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// sources are the files whose messages reach operators.
var sources = []string{
	"internal/service/health/*.go", "internal/service/session_view.go", "internal/service/messages.go",
	"internal/service/seller.go", "internal/service/tokens.go", "internal/service/access.go",
	"internal/service/counted.go", "internal/server/dashboard/session.go",
	"internal/alert/robot.go", "internal/alert/post.go", "internal/alert/text.go",
	"internal/sales/mapping/*.go", "internal/stock/mapping/*.go", "internal/upstream/refusal.go", "internal/upstream/send.go",
	"scheduler/job.go", "scheduler/ordering.go", "scheduler/outcome.go", "scheduler/recover.go", "scheduler/repeat.go", "scheduler/verify.go", "internal/upstream/verify.go",
	"internal/upstream/lastvalue/repair.go",
	"limiter/delay.go", "tokens/import.go", "tokens/doubt.go", "tokens/manager.go", "tokens/record.go", "tokens/refresh.go",
}

func glob(t *testing.T, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob("../../" + pattern)
	if err != nil || len(paths) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	return slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "_test.go") || strings.Contains(path, "/i18n/") })
}

// literals returns the texts in Go files, except those of log lines and layouts of time.
// Literals that + joins count as one.
func literals(t *testing.T, pattern string) []string {
	t.Helper()
	var found []string
	for _, path := range glob(t, pattern) {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		ast.Inspect(file, func(node ast.Node) bool {
			if call, ok := node.(*ast.CallExpr); ok {
				method, ok := call.Fun.(*ast.SelectorExpr)
				return !ok || !slices.Contains([]string{"Debug", "Info", "Warn", "Error", "Format"}, method.Sel.Name)
			}
			text, isText := constantText(node)
			if isText {
				found = append(found, text)
			}
			return !isText
		})
	}
	return found
}

func constantText(node ast.Node) (string, bool) {
	switch node := node.(type) {
	case *ast.BasicLit:
		text, err := strconv.Unquote(node.Value)
		return text, err == nil
	case *ast.BinaryExpr:
		left, isLeftText := constantText(node.X)
		right, isRightText := constantText(node.Y)
		return left + right, isLeftText && isRightText && node.Op == token.ADD
	}
	return "", false
}

var verbSyntax = regexp.MustCompile(`%(?:\[(\d)\])?[a-z]`)

// clauses returns the keys that the texts in Go files, and the descriptions' advice, can have.
func clauses(t *testing.T, patterns ...string) map[string]bool {
	t.Helper()
	var texts []string
	for _, pattern := range patterns {
		texts = append(texts, literals(t, pattern)...)
	}
	advice := regexp.MustCompile(`(?m)^advice *= (?:"""(.*)"""|"(.*)")$`)
	for _, path := range glob(t, "internal/platform/descriptions/*.toml") {
		description, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range advice.FindAllStringSubmatch(string(description), -1) {
			texts = append(texts, strings.ReplaceAll(match[1]+match[2], "{key}", "%s"))
		}
	}
	found := map[string]bool{}
	for _, text := range texts {
		for clause := range strings.SplitSeq(verbSyntax.ReplaceAllString(text, "%s"), "; ") {
			found[clause] = true
		}
	}
	return found
}

func TestEveryMessageHasItsChinese(t *testing.T) {
	for clause := range clauses(t, sources...) {
		words := strings.Fields(strings.ReplaceAll(clause, "%s", ""))
		isNoun := commonMessages["%s "+clause] != "" // for message.Count
		if len(words) > 1 && regexp.MustCompile(`[a-z]{2}`).MatchString(clause) && chinese()[clause] == "" && !isNoun {
			t.Errorf("%q has no Chinese; add it to internal/i18n", clause)
		}
	}
}

// A message that is reworded would otherwise lose its Chinese in silence.
func TestEveryKeyIsUsed(t *testing.T) {
	used := clauses(t, "internal/*/*.go", "internal/server/*/*.go", "internal/service/*/*.go", "internal/syncs/*/*.go", "internal/sales/*/*.go", "internal/stock/*/*.go", "internal/upstream/*/*.go", "limiter/*.go", "scheduler/*.go", "tokens/*.go")
	for key := range chinese() {
		// Of gives a wrapped error's words a final argument.
		if !used[key] && !used[strings.TrimSuffix(key, "%s")] && commonMessages[key] == "" {
			t.Errorf("no message has the key %q", key)
		}
	}
}

func TestEveryConditionHasItsTexts(t *testing.T) {
	manual, err := os.ReadFile("../../docs/operations.md")
	if err != nil {
		t.Fatal(err)
	}
	conditionName := regexp.MustCompile(`^[a-z]+_[a-z_]+$`)
	for _, name := range literals(t, "internal/service/health/*.go") {
		if !conditionName.MatchString(name) {
			continue
		}
		texts := conditionTexts[name]
		if slices.Contains([]string{texts.title.en, texts.title.zh, texts.advice.en, texts.advice.zh}, "") {
			t.Errorf("%s needs a title and advice in both languages", name)
		}
		if !strings.Contains(string(manual), "| `"+name+"` |") {
			t.Errorf("%s is not in docs/operations.md", name)
		}
	}
}

func TestVerbsMatch(t *testing.T) {
	for english, translated := range chinese() {
		var args []any
		for i := range strings.Count(english, "%s") {
			args = append(args, fmt.Sprint("<", i, ">"))
		}
		got := Chinese.Say(message.New(english, args...))
		if strings.Contains(got, "%!") || slices.ContainsFunc(args, func(arg any) bool { return strings.Count(got, arg.(string)) != 1 }) {
			t.Errorf("%q and %q give %q", english, translated, got)
		}
	}
}

func TestOurWordsAreTranslatedAndThePlatformsAreKept(t *testing.T) {
	refusal := platform.Result{Outcome: platform.Session, Code: "27", Message: "a; check the endpoint (c", TraceID: "x", Status: 200}
	for want, m := range map[string]message.Message{
		"刷新失败：令牌被拒：错误码 27：a; check the endpoint (c（追踪 ID x）": message.Of(&tokens.RefreshError{Result: refusal}),
		"同步 a：已滞后 1 小时 5 分钟":                                 message.New("sync %s: %v", "a", message.New("%v behind", 65*time.Minute)),
		"任务 5m：任务不存在；可能已超过保留期":                               message.New("job %s: %v", "5m", scheduler.ErrNoJob),
	} {
		if got := Chinese.Say(m.Store().Load()); got != want || English.Say(m) != m.String() {
			t.Errorf("%q gives %q, want %q", m, got, want)
		}
	}
}

func TestEveryTextOfTheDashboardHasItsChinese(t *testing.T) {
	usage := regexp.MustCompile(`(?:[{(]t |\.translate\(|\.problem\([\w.]+,\s+)"([^"]+)"`)
	tableEntry := regexp.MustCompile(`[")]: +"([^"]+)"[,}]`)
	used := map[string]bool{"app": true, "sync": true} // by alerts
	for _, path := range slices.Concat(glob(t, "internal/server/dashboard/*.go"), glob(t, "internal/server/dashboard/templates/*")) {
		source, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		matches := usage.FindAllStringSubmatch(string(source), -1)
		if filepath.Base(path) == "locale.go" {
			matches = append(matches, tableEntry.FindAllStringSubmatch(string(source), -1)...)
		}
		for _, match := range matches {
			used[match[1]] = true
			if labels[match[1]] == "" {
				t.Errorf("%q in %s has no Chinese", match[1], path)
			}
		}
	}
	for english, chinese := range labels {
		if !used[english] {
			t.Errorf("%q is not used", english)
		}
		if !slices.Equal(verbSyntax.FindAllString(english, -1), verbSyntax.FindAllString(chinese, -1)) {
			t.Errorf("%q and %q have different verbs", english, chinese)
		}
	}
}
