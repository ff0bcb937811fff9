package tomldoc

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2/unstable"
)

// A parser builds the tree of nodes. It uses go-toml's syntax tree, because
// go-toml's decoder loses lines, key order and the digits of numbers.
type parser struct {
	unstable.Parser
	doc *Document
}

// parse sets d.Root, and reports whether the syntax is valid.
func (d *Document) parse(data []byte) bool {
	p := parser{doc: d}
	p.Reset(data)
	d.Root = &Node{Doc: d, kind: unstable.Table, line: 1}
	table := d.Root
	for p.NextExpression() {
		if expr := p.Expression(); expr.Kind == unstable.KeyValue {
			p.fill(p.define(table, expr), expr.Value())
		} else {
			table = p.header(expr)
		}
	}
	if err := p.Error(); err != nil {
		p.reportSyntaxError(err)
		return false
	}
	return true
}

// header returns the table that a [name] or [[name]] line opens.
func (p *parser) header(expr *unstable.Node) *Node {
	n := p.define(p.doc.Root, expr)
	n.kind = expr.Kind
	if expr.Kind == unstable.ArrayTable {
		line := p.lineOf(expr.Child())
		n = n.addItem(line)
		n.kind = unstable.Table
	}
	return n
}

// define returns the node for the dotted key of expr, and creates its parent tables.
// For a duplicate key it returns a node outside the tree, so that parsing continues.
func (p *parser) define(n *Node, expr *unstable.Node) *Node {
	for keys := expr.Key(); keys.Next(); {
		name := string(keys.Node().Data)
		line := p.lineOf(keys.Node())
		last := keys.IsLast()
		next := n.Find(name)
		switch {
		case next == nil:
			next = n.child(name, line)
			next.kind = unstable.Table
			next.implied = !last && expr.Kind != unstable.KeyValue
			n.Children = append(n.Children, next)
		case !last && next.kind == unstable.ArrayTable:
			next = next.Children[len(next.Children)-1]
		case !last && next.kind == unstable.Table:
		case last && next.kind == unstable.ArrayTable && expr.Kind == unstable.ArrayTable:
		case last && next.implied && expr.Kind == unstable.Table:
			next.implied = false
			next.line = line
		default:
			duplicate := n.child(name, line)
			duplicate.Fail("already set on line %d; keep one of the two", next.line)
			return duplicate
		}
		n = next
	}
	return n
}

func (p *parser) fill(n *Node, value *unstable.Node) {
	n.kind = value.Kind
	n.Raw = string(value.Data)
	for children := value.Children(); children.Next(); {
		if child := children.Node(); value.Kind == unstable.Array {
			p.fill(n.addItem(max(n.line, p.lineOf(child))), child)
		} else {
			p.fill(p.define(n, child), child.Value())
		}
	}
}

func (p *parser) lineOf(n *unstable.Node) int { return p.lineAt(int(n.Raw.Offset)) }

func (p *parser) lineAt(offset int) int { return 1 + bytes.Count(p.Data()[:offset], []byte("\n")) }

// quotedInput matches where go-toml's messages show the text, which may be a secret.
var quotedInput = regexp.MustCompile(`( but got|:)? U\+[0-9A-F]+( '.')?`)

// reportSyntaxError records a syntax error without quoting any of the file.
func (p *parser) reportSyntaxError(err error) {
	syntax, ok := errors.AsType[*unstable.ParserError](err)
	if !ok {
		p.doc.Root.Fail("not valid TOML")
		return
	}
	data := p.Data()
	offset := min(max(cap(data)-cap(syntax.Highlight), 0), len(data)) // the highlight is a part of data
	before := string(data[bytes.LastIndexByte(data[:offset], '\n')+1 : offset])
	r, _ := utf8.DecodeRune(data[offset:])
	message := quotedInput.ReplaceAllString(syntax.Message, "")

	name, plain := Lookalike(r)
	switch {
	case name != "":
		message = fmt.Sprintf("found %s; type %s instead, with the input method set to English", name, plain)
	case r > unicode.MaxASCII && IsInvisible(r):
		message = fmt.Sprintf("found an invisible character (%U); delete it, or type the line again", r)
	case r == '\r':
		message = "found a carriage return alone; save the file with Unix or Windows line ends"
	case r == '`' && before == "":
		message = "found the backticks of a Markdown code block; delete the line"
	case r == '\n' && strings.ContainsAny(before, fullWidthQuotes):
		message = `the text ends in a full-width quote; type " instead, with the input method set to English`
	case r == '\n' && strings.Contains(message, "strings"):
		message = "the text has no closing quote"
	case strings.Contains(message, "escape"):
		message += `; for a backslash write \\, or put the text in 'single quotes'`
	case r > unicode.MaxASCII && unicode.IsLetter(r) && !strings.Contains(before, "="):
		message = `a name that is not in English letters needs quotes, as in [apps."店铺"]`
	case strings.Contains(before, "=") && !strings.ContainsAny(before, `"'[{`):
		message += `; put text, or a number that starts with 0, in "quotes"`
	}
	(&Node{Doc: p.doc, line: p.lineAt(offset)}).Fail("not valid TOML: %s", message)
}

const fullWidthQuotes = "“”‘’＂＇「」"

// Lookalike names a character that a Chinese input method or a word processor
// puts in place of TOML's own, and returns the one that was meant.
func Lookalike(r rune) (name, plain string) {
	switch {
	case strings.ContainsRune(fullWidthQuotes, r):
		return "a full-width quote", `"`
	case r == '＝':
		return "a full-width equals sign", "="
	case r == '，':
		return "a full-width comma", ","
	case r == '\u3000':
		return "a full-width space", "a plain space"
	case strings.ContainsRune("【】［］｛｝", r):
		return "a full-width bracket", "a plain bracket"
	case r >= '！' && r <= '～', r == '。':
		return "a full-width character", "the plain one"
	}
	return "", ""
}

// IsInvisible reports whether r shows as nothing.
func IsInvisible(r rune) bool {
	return !unicode.IsPrint(r) || unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
}
