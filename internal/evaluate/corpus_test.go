package evaluate_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/test/cases"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// OPA's own test cases have every shape of rule. Each is made into a project, which must decide as plain OPA does.
func TestOPAsOwnCasesAgreeWithOPA(t *testing.T) {
	module, err := exec.CommandContext(t.Context(), "go", "list", "-m", "-f", "{{.Dir}}", "github.com/open-policy-agent/opa").Output()
	dir := filepath.Join(strings.TrimSpace(string(module)), "v1", "test", "cases", "testdata", "v1")
	if _, statErr := os.Stat(dir); err != nil || statErr != nil {
		t.Skip("OPA's test cases are not in the module cache")
	}
	set, err := cases.Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	var compared, settled int
	for _, c := range set.Cases {
		files, context := projectOf(c)
		if files == nil || evaluate.Confine(files) != nil { // that leaves out all that could use the network
			continue
		}
		rules, findings := evaluate.Compile(files)
		if rules == nil && wrongName.MatchString(fmt.Sprint(findings)) {
			continue
		}
		t.Run(c.Note, func(t *testing.T) {
			plain := plainOPA(t, files)
			if rules == nil {
				t.Fatalf("%v\nOPA takes these rules, but Compile found %v", files, findings)
			}
			compared++
			for round, context := range []access.Properties{context, {}, context} {
				s := situation{Request: access.Request{Resource: access.Resource{Type: "a", Properties: access.Properties{}}, Context: context}}
				got, known, gotErr := rules.Decide(t.Context(), &s.Request, decide.Standing{}, &evaluate.Setting{}, noon)
				want, wantErr := plain(s.input(t))
				if (gotErr == nil) != (wantErr == nil) || gotErr == nil && !sameRuling(got, want) {
					t.Fatalf("%v\non %v\nDecide gave %+v, %v (known: %v), but plain OPA %+v, %v", files, context, got, gotErr, known, want, wantErr)
				}
				if known && round == 0 {
					settled++
				}
			}
		})
	}
	t.Logf("compared %d of %d cases; conditions settled %d", compared, len(set.Cases), settled)
	if compared < len(set.Cases)/2 || settled == 0 {
		t.Error("that is too few")
	}
}

var (
	differsEachTime = regexp.MustCompile(`rand\.|uuid\.rfc|io\.jwt\.encode|test\.sleep`)
	// wrongName matches the errors that Forecheck adds to OPA's.
	wrongName = regexp.MustCompile(`is not defined by any rule|has the wrong form|where nothing reads it`)
	inputWord = regexp.MustCompile(`\binput\b`)
)

// projectOf moves a case's first package to policy, and its input and data into a request's context. Each rule of that
// package is then used in two ways: its body as the body of a deny, and its value as a helper in a second policy.
func projectOf(c cases.TestCase) (files map[string]string, context access.Properties) {
	if len(c.Modules) == 0 || differsEachTime.MatchString(strings.Join(c.Modules, "")) {
		return nil, nil
	}
	first, err := ast.ParseModule("", c.Modules[0])
	if err != nil {
		return nil, nil
	}
	context = access.Properties{}
	if c.Input != nil {
		context["given"] = *c.Input
	}
	if c.InputTerm != nil {
		context["given"], _ = ast.JSON(ast.MustParseTerm(*c.InputTerm).Value)
	}
	name := strings.TrimPrefix(first.Package.Path.String(), "data.")
	renamed := regexp.MustCompile(`(package |data\.)` + regexp.QuoteMeta(name) + `\b`)
	files = map[string]string{}
	for i, text := range c.Modules {
		text = renamed.ReplaceAllString(text, "${1}policy")
		text = inputWord.ReplaceAllString(text, "input.context.given")
		if c.Data != nil {
			context["stored"] = *c.Data
			for key := range *c.Data {
				text = regexp.MustCompile(`\bdata\.(`+regexp.QuoteMeta(key)+`)\b`).ReplaceAllString(text, "input.context.stored.$1")
			}
		}
		files[fmt.Sprint(i, ".rego")] = text
	}
	first, err = ast.ParseModule("", files["0.rego"])
	if err != nil {
		return nil, nil
	}
	files["uses.rego"] = "package policy\n"
	for i, rule := range first.Rules {
		if len(rule.Head.Args) > 0 {
			continue
		}
		ref := rule.Head.Ref().ConstantPrefix()
		files["0.rego"] += fmt.Sprintf("\ndeny contains \"body %d\" if { %v }\n", i, rule.Body)
		files["uses.rego"] += fmt.Sprintf("deny contains \"not %d\" if not %v\ndeny contains %[2]v\n", i, ref)
	}
	return files, context
}
