package i18n

import (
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
)

// sources are the files whose messages reach operators.
var sources = []string{
	"internal/service/health/*.go", "internal/service/session_view.go", "internal/service/messages.go",
	"internal/service/seller.go", "internal/service/tokens.go", "internal/service/access.go",
	"internal/alert/robot.go", "internal/alert/post.go", "internal/alert/text.go",
	"internal/upstream/refusal.go", "internal/upstream/send.go",
	"scheduler/job.go", "scheduler/ordering.go", "scheduler/outcome.go", "scheduler/recover.go",
	"tokens/import.go", "tokens/doubt.go", "tokens/keeper.go", "tokens/record.go", "tokens/refresh.go",
}

func glob(t *testing.T, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob("../../" + pattern)
	if err != nil || len(paths) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	return slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "_test.go") })
}

// literals returns the strings in Go files, except those of log lines and layouts of time.
func literals(t *testing.T, pattern string) []string {
	t.Helper()
	var found []string
	for _, path := range glob(t, pattern) {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		ast.Inspect(file, func(node ast.Node) bool {
			switch node := node.(type) {
			case *ast.CallExpr:
				method, ok := node.Fun.(*ast.SelectorExpr)
				return !ok || !slices.Contains([]string{"Debug", "Info", "Warn", "Error", "Format"}, method.Sel.Name)
			case *ast.BasicLit:
				text, _ := strconv.Unquote(node.Value) // a number gives ""
				found = append(found, text)
			}
			return true
		})
	}
	return found
}

func TestEveryMessageHasItsChinese(t *testing.T) {
	var messages []string
	for _, pattern := range sources {
		messages = append(messages, literals(t, pattern)...)
	}
	advice := regexp.MustCompile(`(?m)^advice *= "+(.*?)"+$`)
	for _, path := range glob(t, "internal/platform/descriptions/*.toml") {
		description, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range advice.FindAllStringSubmatch(string(description), -1) {
			messages = append(messages, match[1])
		}
	}
	separator := regexp.MustCompile(`; |%(\[\d\])?[a-z]|"[^"]*\{key\}"`)
	for _, message := range messages {
		for _, phrase := range separator.Split(message, -1) {
			phrase = strings.Trim(phrase, " :,()\n")
			isKnown := slices.ContainsFunc(patterns(), func(p pattern) bool { return strings.Contains(p.english, phrase) })
			if strings.Contains(phrase, " ") && !isKnown {
				t.Errorf("%q has no Chinese; add its clause to internal/i18n", phrase)
			}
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
	numbered := func(format string) []string {
		var verbs []string
		for i, match := range verbSyntax.FindAllStringSubmatch(format, -1) {
			if match[1] == "" {
				match[1] = strconv.Itoa(i + 1)
			}
			verbs = append(verbs, match[1]+match[2])
		}
		slices.Sort(verbs)
		return verbs
	}
	for _, messages := range catalogue {
		for english, chinese := range messages {
			if !slices.Equal(numbered(english), numbered(chinese)) {
				t.Errorf("%q and %q have different verbs", english, chinese)
			}
			example := strings.ReplaceAll(verbSyntax.ReplaceAllString(english, "7"), "(s)", "s")
			if Chinese.Translate(example) != verbSyntax.ReplaceAllString(chinese, "7") {
				t.Errorf("%q gives %q", example, Chinese.Translate(example))
			}
		}
	}
}

func TestOurWordsAreTranslatedAndThePlatformsAreKept(t *testing.T) {
	for english, want := range map[string]string{
		"Invalid session; try (again":                                     "Invalid session; try (again",
		"the refresh failed: session: code 27: a; b (c) (trace id x)":     "刷新失败：令牌被拒：错误码 27：a；b (c)（追踪 ID x）",
		"no reply came: EOF (; check the endpoint":                        "未收到响应：EOF (；请检查 endpoint",
		"app erp: 2 sessions (旗舰店, 5m) expired or refused, and jobs wait": "应用 erp：2 个会话（旗舰店, 5m）已过期或被平台拒绝，相关任务正在等待",
		"sync a: 1h 5m behind":                                            "同步 a：已滞后 1 小时 5 分钟",
		"sync a: the last run failed (no such job; 100%); it is retried":  "同步 a：上次运行失败（任务不存在；100%）；会自动重试",
	} {
		if Chinese.Translate(english) != want || English.Translate(english) != english {
			t.Errorf("%q gives %q, want %q", english, Chinese.Translate(english), want)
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
