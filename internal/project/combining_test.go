package project_test

import (
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/project"
)

func TestCombiningIsCheckedAgainstThePolicies(t *testing.T) {
	for text, want := range map[string]string{
		"combine: Permit_Overrides":                              "",
		"combine: first-applicable\norder: [sales.rego, legal]":  "",
		"combine: permit-override":                               `did you mean "permit-overrides"`,
		"combine: first-applicable":                              "lacks legal",
		"combine: first-applicable\norder: [legal]":              "lacks sales",
		"combine: first-applicable\norder: [legal, sale, sales]": `did you mean "sales"`,
		"combine: first-applicable\norder: [legal, legal]":       "twice",
		"order: [legal, sales]":                                  "no effect",
		"owners: {helpers: ann}":                                 `is named "helpers"`,
		"owner: {legal: ann}":                                    `did you mean "owners"`,
	} {
		_, problems := project.Load(files{
			"policies.yaml": text, "policies/legal.rego": "package policy\ndeny contains `no` if held",
			"policies/sales.rego": "package policy\nallow if true", "policies/helpers.rego": "package policy\nheld if input.context.held",
		}.write(t))
		if err := problems.Err(); (err == nil) != (want == "") || err != nil && (!strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "policies.yaml:")) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}
