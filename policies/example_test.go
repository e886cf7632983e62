package policies_test

import (
	"context"
	"fmt"
	"log"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"

	"github.com/forecheck/forecheck/policies"
)

// Plain OPA gives Forecheck's decision.
func ExampleModules() {
	input := ast.MustParseTerm(`{
		"request": {"subject": {"type": "user", "id": "ann"}, "action": {"name": "start"}, "resource": {"type": "definition", "id": "payment"}},
		"directory": {"ann": {"type": "user", "roles": ["auditor"]}},
		"definition": {"start": ["clerk"]}
	}`)
	results, err := rego.New(
		rego.Compiler(ast.MustCompileModules(policies.Modules())), rego.ParsedInput(input.Value), rego.Query("data.forecheck.decision.reasons[0].message"),
	).Eval(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(results[0].Expressions[0].Value)
	// Output: ann may not start payment; that is for the role clerk
}
