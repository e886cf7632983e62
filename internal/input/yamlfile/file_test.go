package yamlfile_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

func TestLimits(t *testing.T) {
	bomb := "a0: &a0 [x, x]\n"
	for i := range 25 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	for name, c := range map[string]struct{ text, want string }{
		"many items":   {strings.Repeat("- a\n", yamlfile.MaxItems+1), "items, which is the limit"},
		"tight keys":   {"[" + strings.Repeat(`"a":1,`, yamlfile.MaxItems/2) + "]", "items, which is the limit"},
		"deep":         {strings.Repeat("[", 100) + strings.Repeat("]", 100), "64 levels"},
		"very deep":    {strings.Repeat("[", 100_000), "depth"},
		"aliases":      {bomb, "aliases expanded"},
		"wide aliases": {"- &a [" + strings.Repeat("x,", 500) + "]\n" + strings.Repeat("- *a\n", 500), "more than 100000 items"},
		"a cycle":      {"&a [*a]", "aliases expanded"},
	} {
		var problems yamlfile.Problems
		if root := yamlfile.Parse("f", []byte(c.text), &problems); !root.Absent() || !strings.Contains(problems.Error(), c.want) {
			t.Errorf("%s: got %q", name, problems)
		}
	}
}

func TestALargeFileMayUseAnAliasOnEveryLine(t *testing.T) {
	var problems yamlfile.Problems
	root := yamlfile.Parse("f", []byte("- &a {roles: [a, b, c]}\n"+strings.Repeat("- *a\n", 50_000)), &problems)
	if got := len(root.OneOrMore()); got != 50_001 {
		t.Errorf("got %d items and %q", got, problems)
	}
}

func TestValuesKeepTheirSpelling(t *testing.T) {
	var problems yamlfile.Problems
	got, err := json.Marshal(yamlfile.Parse("f", []byte("[007, no, true, 2026-03-02, 1.50, 9007199254740993, '1', .inf, ~, {a: []}]"), &problems).Value())
	if want := `["007","no",true,"2026-03-02",1.50,9007199254740993,"1",".inf",null,{"a":[]}]`; string(got) != want || err != nil || len(problems) > 0 {
		t.Errorf("got %s, %v, %v", got, err, problems)
	}
}
