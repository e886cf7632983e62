package policies_test

import (
	"testing"

	"github.com/open-policy-agent/opa/v1/tester"
)

func TestRegoLibrary(t *testing.T) {
	results, err := tester.Run(t.Context(), ".")
	if err != nil {
		t.Fatal(err)
	}
	if len(results) == 0 {
		t.Fatal("no Rego test ran")
	}
	for _, result := range results {
		t.Run(result.Name, func(t *testing.T) {
			if !result.Pass() {
				t.Errorf("%s failed: %v", result.Location, result.Error)
			}
		})
	}
}
