package compat_test

import (
	"flag"
	"fmt"
	"go/types"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

var update = flag.Bool("update", false, "add new names to the API listing, and write the store of a new format")

const listing = "../../testdata/api.txt"

// withoutParamNames drops a function's parameter names, which no caller depends on.
func withoutParamNames(obj types.Object) types.Object {
	f, ok := obj.(*types.Func)
	if !ok {
		return obj
	}
	strip := func(list *types.Tuple) *types.Tuple {
		var vars []*types.Var
		for v := range list.Variables() {
			vars = append(vars, types.NewParam(0, nil, "", v.Type()))
		}
		return types.NewTuple(vars...)
	}
	sig := f.Signature()
	signature := types.NewSignatureType(sig.Recv(), nil, nil, strip(sig.Params()), strip(sig.Results()), sig.Variadic())
	return types.NewFunc(0, f.Pkg(), f.Name(), signature)
}

// describe returns a line for each thing about obj that a program can rely on.
func describe(obj types.Object) []string {
	pkg := obj.Pkg().Name() + ": "
	short := func(p *types.Package) string {
		if p == obj.Pkg() {
			return ""
		}
		return p.Name()
	}
	line := func(obj types.Object) string { return pkg + types.ObjectString(withoutParamNames(obj), short) }
	named, isType := obj.Type().(*types.Named)
	switch obj := obj.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("%s%s = %s", pkg, types.ObjectString(obj, short), obj.Val())}
	case *types.TypeName:
	default:
		isType = false
	}
	if !isType {
		return []string{line(obj)}
	}

	// An interface is one line, because a new method breaks its implementations.
	lines := []string{pkg + types.ObjectString(obj, short)}
	if fields, ok := named.Underlying().(*types.Struct); ok {
		lines[0] = pkg + "type " + obj.Name() + " struct"
		for field := range fields.Fields() {
			if field.Exported() {
				lines = append(lines, fmt.Sprintf("%sfield %s.%s %s", pkg, obj.Name(), field.Name(), types.TypeString(field.Type(), short)))
			}
		}
	}
	for method := range named.Methods() {
		if method.Exported() {
			lines = append(lines, line(method))
		}
	}
	return lines
}

func TestExportedAPIIsListed(t *testing.T) {
	pkgs, err := packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes, Dir: "../.."},
		"./client", "./limiter", "./scheduler", "./storage", "./systemd", "./tokens")
	if err != nil || packages.PrintErrors(pkgs) > 0 {
		t.Fatal("the packages do not load: ", err)
	}
	var present []string
	for _, pkg := range pkgs {
		for _, name := range pkg.Types.Scope().Names() {
			if obj := pkg.Types.Scope().Lookup(name); obj.Exported() {
				present = append(present, describe(obj)...)
			}
		}
	}
	slices.Sort(present)

	data, _ := os.ReadFile(listing)
	listed := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' })
	for _, line := range listed {
		if !slices.Contains(present, line) {
			t.Errorf("removed or changed, which breaks programs that use it:\n%s", line)
		}
	}
	if *update && !t.Failed() {
		if err := os.WriteFile(listing, []byte(strings.Join(present, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		return
	}
	for _, line := range present {
		if !slices.Contains(listed, line) {
			t.Errorf("not listed; to support it permanently, run `go test ./test/compat -update`:\n%s", line)
		}
	}
}
