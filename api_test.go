package forecheck_test

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

const (
	module  = "github.com/forecheck/forecheck"
	apiFile = "testdata/api.txt"
)

var keepAPI = flag.Bool("keep-api", false, "add what is newly exported to "+apiFile)

// The file has a line for all that a program can have been written against. Lines are only ever added.
func TestTheExportedAPIIsKept(t *testing.T) {
	text, err := os.ReadFile(apiFile)
	testenv.Must(t, err)
	kept, today := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' }), exported(t)
	for _, line := range kept {
		if !slices.Contains(today, line) {
			t.Errorf("programs break without: %s", line)
		}
	}
	for _, line := range today {
		if strings.Contains(line, "internal/") {
			t.Errorf("an internal type shows in: %s", line)
		} else if !slices.Contains(kept, line) && !*keepAPI {
			t.Errorf("if users need this for good, add it with -keep-api: %s", line)
		}
	}
	if all := slices.Compact(slices.Sorted(slices.Values(append(kept, today...)))); *keepAPI {
		testenv.Must(t, os.WriteFile(apiFile, []byte(strings.Join(all, "\n")+"\n"), 0o600))
	}
}

func exported(t *testing.T) (lines []string) {
	listed, err := exec.CommandContext(t.Context(), "go", "list", "-export", "-f", `{{if and (ne .Name "main") .GoFiles}}{{.ImportPath}} {{.Export}}{{end}}`, "./...").Output()
	testenv.Must(t, err)
	for pair := range strings.Lines(string(listed)) {
		path, file, _ := strings.Cut(strings.TrimSpace(pair), " ")
		if strings.Contains(path, "/internal/") {
			continue
		}
		p, err := importer.ForCompiler(token.NewFileSet(), "gc", func(string) (io.ReadCloser, error) { return os.Open(file) }).Import(path)
		testenv.Must(t, err)
		for _, name := range p.Scope().Names() {
			if token.IsExported(name) {
				lines = append(lines, describe(p.Scope().Lookup(name))...)
			}
		}
	}
	return lines
}

// describe gives each field and method of a struct its own line, since more can be added. An interface can gain none.
func describe(o types.Object) []string {
	short := func(p *types.Package) string {
		return strings.TrimPrefix(strings.TrimPrefix(p.Path(), module+"/"), "github.com/forecheck/")
	}
	name := short(o.Pkg()) + "." + o.Name()
	line := func(name string, t types.Type) string { return name + " " + types.TypeString(t, short) }
	named, isNamed := o.Type().(*types.Named)
	if constant, ok := o.(*types.Const); ok {
		return []string{line(name, o.Type()) + " = " + constant.Val().String()}
	} else if _, ok := o.(*types.TypeName); !ok || !isNamed {
		return []string{line(name, o.Type())}
	}
	lines := []string{line(name, named.Underlying())}
	if fields, ok := named.Underlying().(*types.Struct); ok {
		lines[0] = fmt.Sprintf("%s struct, comparable: %t", name, types.Comparable(named))
		for i := range fields.NumFields() {
			if field := fields.Field(i); field.Exported() {
				lines = append(lines, strings.TrimSpace(line(name+"."+field.Name(), field.Type())+" "+fields.Tag(i)))
			}
		}
	}
	for method := range named.Methods() {
		if method.Exported() {
			lines = append(lines, line(fmt.Sprintf("%s.%s (%s)", name, method.Name(), types.TypeString(method.Signature().Recv().Type(), short)), method.Type()))
		}
	}
	return lines
}
