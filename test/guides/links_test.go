package guides_test

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var (
	repository = os.DirFS("../..")

	fencedCode    = regexp.MustCompile("(?ms)^ *```.*?^ *```$")
	relativeLink  = regexp.MustCompile(`\]\(([^):]+)\)`)
	heading       = regexp.MustCompile(`(?m)^#+ (.+)$`)
	notInAnchor   = regexp.MustCompile(`[^\pL\pN _-]`)
	mentionedPage = regexp.MustCompile(`\bdocs/[\w/-]+\.md(#[\w-]+)?`)
)

func TestLinksResolve(t *testing.T) {
	err := fs.WalkDir(repository, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case slices.Contains([]string{".git", "dist", "testdata"}, entry.Name()) && entry.IsDir():
			return fs.SkipDir
		case entry.IsDir():
			return nil
		}
		for _, link := range links(t, name) {
			checkLink(t, name, link)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

// links returns the links of a page, or the pages that a source file mentions.
// Each starts at the top of the repository.
func links(t *testing.T, name string) []string {
	var found []string
	switch path.Ext(name) {
	case ".md":
		for _, match := range relativeLink.FindAllStringSubmatch(prose(t, name), -1) {
			if strings.HasPrefix(match[1], "#") {
				found = append(found, name+match[1])
			} else {
				found = append(found, path.Join(path.Dir(name), match[1]))
			}
		}
	case ".go", ".json", ".service", ".sh", ".toml", ".yaml", ".yml":
		found = mentionedPage.FindAllString(readFile(t, name), -1)
	}
	return found
}

func checkLink(t *testing.T, from, link string) {
	file, anchor, hasAnchor := strings.Cut(link, "#")
	_, err := fs.Stat(repository, file)
	if err != nil {
		t.Errorf("%s links to %s, which does not exist", from, file)
		return
	}
	if hasAnchor && !slices.Contains(anchors(prose(t, file)), anchor) {
		t.Errorf("%s links to %s, but the page has no such heading", from, link)
	}
}

// anchors returns the anchors that GitHub gives to the headings of a page.
func anchors(page string) []string {
	var found []string
	repeats := map[string]int{}
	for _, match := range heading.FindAllStringSubmatch(page, -1) {
		words := notInAnchor.ReplaceAllString(strings.ToLower(match[1]), "")
		anchor := strings.ReplaceAll(words, " ", "-")
		if repeats[anchor] == 0 {
			found = append(found, anchor)
		} else {
			found = append(found, anchor+"-"+strconv.Itoa(repeats[anchor]))
		}
		repeats[anchor]++
	}
	return found
}

// prose returns a page without its code blocks, whose comments look like headings.
func prose(t *testing.T, name string) string {
	return fencedCode.ReplaceAllString(readFile(t, name), "")
}

func readFile(t *testing.T, name string) string {
	data, err := fs.ReadFile(repository, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
