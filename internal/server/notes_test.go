package server_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/server"
)

func TestNotesTravelInEveryForm(t *testing.T) {
	a := serveProject(t, load(t, "../../examples/documents"), server.Options{})
	ask := func(action, properties string) string {
		return `{"id": "` + action + `", "subject": {"type": "user", "id": "ann"}, "action": {"name": "` + action + `"},
			"resource": {"type": "document", "id": "7", "properties": {` + properties + `}}}`
	}
	inXACML := func(action string, more ...attribute) xacmlRequest {
		return xacmlRequest{{{subjectID, "string", "ann"}}, {{actionID, "string", action}}, append(more, attribute{resourceID, "string", "7"})}
	}
	const watermark = `{"decision":true,"context":{"obligations":[{"id":"watermark","properties":{"text":"Confidential"}}]}}`
	const text = `"http://www.w3.org/2001/XMLSchema#string"`
	held := attribute{"hold", "boolean", "true"}
	short := attribute{"pages", "integer", "3"}
	for _, c := range []struct {
		got  response
		want string
	}{
		{a.post("/access/v1/evaluation", ask("print", `"pages": 3`)), watermark},
		{a.post("/access/v1/evaluations", `{"evaluations": [`+ask("print", `"pages": 3`)+`]}`), watermark},
		{a.post("/v1/perform", ask("print", `"pages": 3`)), watermark},
		{a.post("/v1/perform", ask("print", `"pages": 3`)), watermark},
		{a.post("/access/v1/evaluation?explain=true", ask("delete", "")), `"source":"cache","outcome":"not_applicable"}`},
		{a.post("/access/v1/evaluation", ask("delete", `"hold": true, "author": "ann"`)), `{"decision":false,"context":{"advice":[{"id":"ask","properties":{"team":"legal"}}]}}`},
		{a.post("/access/v1/evaluation?explain=true", ask("print", `"pages": 200, "author": "ann"`)), `"overruled":[{"policy":"office","owner":"facilities","said":"deny","by":"authors"}]`},
		{a.xacml("xml", inXACML("print", short).xml()), `</Status><Obligations><Obligation ObligationId="watermark"><AttributeAssignment AttributeId="text" DataType=` + text + `>Confidential</AttributeAssignment></Obligation></Obligations></Result>`},
		{a.xacml("xml", inXACML("delete", held).xml()), `</Status><AssociatedAdvice><Advice AdviceId="ask"><AttributeAssignment AttributeId="team"`},
		{a.xacml("xml", inXACML("delete").xml()), `<Decision>NotApplicable</Decision>`},
		{a.xacml("json", inXACML("print", short).json()), `"Obligations":[{"Id":"watermark","AttributeAssignment":[{"AttributeId":"text","Value":"Confidential","DataType":` + text + `}]}]`},
		{a.xacml("json", inXACML("delete", held).json()), `"AssociatedAdvice":[{"Id":"ask"`},
	} {
		if !strings.Contains(c.got.body, c.want) {
			t.Errorf("got %s, want %s", c.got.body, c.want)
		}
	}
}

func TestAProxyIsRefusedWhatHasAnObligation(t *testing.T) {
	p := load(t, "testdata/site")
	p.Rules["log.rego"] = "package policy\nobligations contains `log` if input.resource.id == `/logged`\nadvice contains `hint`"
	a := serveProject(t, p, server.Options{})
	if advised, obliged := a.forward(), a.forward("X-Forwarded-Uri", "/logged"); advised != http.StatusOK || obliged != http.StatusForbidden {
		t.Errorf("advice gives %d, and an obligation %d", advised, obliged)
	}
}
