package evaluate_test

import (
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/evaluate"
)

// The rules here are only parsed and compiled, never evaluated.
func TestConfinedRulesCannotReachOut(t *testing.T) {
	for rule, refused := range map[string]string{
		`allow if http.send({}).status_code == 200`:                                   "http.send",
		`allow if http["send"]({}).status_code == 200`:                                "http.send",
		"allow if http[`send`]({}).status_code == 200":                                "http.send",
		`allow if { http.send({}, answer); answer.body }`:                             "http.send",
		`allow if count({}) with count as http.send`:                                  "http.send",
		`allow if time.now_ns() with time.now_ns as opa.runtime`:                      "opa.runtime",
		`deny contains $"{opa.runtime().env}"`:                                        "opa.runtime",
		`deny contains opa.runtime().env.HOME`:                                        "opa.runtime",
		`allow if input.context[opa.runtime().env.HOME]`:                              "opa.runtime",
		`allow := false if { false } else := opa.runtime().env.X`:                     "opa.runtime",
		`allow if every x in net.lookup_ip_addr("localhost") { x }`:                   "net.lookup_ip_addr",
		`allow if every x in [1] { [y | y := net.lookup_ip_addr("localhost")] }`:      "net.lookup_ip_addr",
		`allow if not json.verify_schema(input.context.schema)[0]`:                    "json.verify_schema",
		`allow if json.match_schema({}, input.context.schema)[0]`:                     "json.match_schema",
		`deny contains strings.render_template("", {})`:                               "strings.render_template",
		`allow if graph.reachable_paths({}, [])`:                                      "graph.reachable_paths",
		`allow if { time.now_ns() > rand.intn("a", 2); input.context.http.send }`:     "",
		`allow if net.cidr_contains("10.0.0.0/8", input.context.ip) # not http.send `: "",
	} {
		findings := evaluate.Confine(map[string]string{"a.rego": "package policy\n\n" + rule})
		if refused == "" && findings != nil || refused != "" && (len(findings) != 1 || findings[0].Line != 3 || !strings.Contains(findings[0].Message, refused)) {
			t.Errorf("%s: got %+v, want a refusal of %q", rule, findings, refused)
		}
	}
}
