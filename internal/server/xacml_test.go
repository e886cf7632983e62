package server_test

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"net/http"
	"strings"
	"testing"
)

const (
	xacmlPath  = "/v1/xacml"
	xacmlURN   = "urn:oasis:names:tc:xacml:"
	xacmlSpace = xacmlURN + "3.0:core:schema:wd-17"
	subjectID  = xacmlURN + "1.0:subject:subject-id"
	resourceID = xacmlURN + "1.0:resource:resource-id"
	actionID   = xacmlURN + "1.0:action:action-id"
)

type attribute struct{ id, dataType, text string }

// An xacmlRequest has the attributes of the subject, the action and the resource.
type xacmlRequest [3][]attribute

func xacmlClaim(subject string, more ...attribute) xacmlRequest {
	return xacmlRequest{
		{{subjectID, "string", subject}}, {{actionID, "string", "claim"}},
		append([]attribute{{resourceID, "string", "a"}, {"urn:forecheck:type", "string", "task"}, {"instance", "string", "po"}}, more...),
	}
}

func (x xacmlRequest) xml() string {
	text := `<Request xmlns="` + xacmlSpace + `" CombinedDecision="false" ReturnPolicyIdList="false">`
	for i, category := range []string{"1.0:subject-category:access-subject", "3.0:attribute-category:action", "3.0:attribute-category:resource"} {
		text += `<Attributes Category="` + xacmlURN + category + `">`
		for _, a := range x[i] {
			text += fmt.Sprintf(`<Attribute AttributeId=%q IncludeInResult="false"><AttributeValue DataType="http://www.w3.org/2001/XMLSchema#%s">%s</AttributeValue></Attribute>`, a.id, a.dataType, a.text)
		}
		text += `</Attributes>`
	}
	return text + `</Request>`
}

func (x xacmlRequest) json(members ...string) string {
	for i, category := range []string{"AccessSubject", "Action", "Resource"} {
		var attributes []string
		for _, a := range x[i] {
			attributes = append(attributes, fmt.Sprintf(`{"AttributeId": %q, "DataType": %q, "Value": %q}`, a.id, a.dataType, a.text))
		}
		members = append(members, quote(category)+`: [{"Attribute": `+array(attributes...)+`}]`)
	}
	return `{"Request": ` + object(members...) + `}`
}

func (a api) xacml(form, body string) response {
	a.t.Helper()
	r := a.request(http.MethodPost, xacmlPath, strings.NewReader(body))
	r.Header.Set("Content-Type", "application/xacml+"+form+"; charset=utf-8")
	return a.send(r)
}

// says checks the decision and the end of the status code.
func (r response) says(want string) {
	r.t.Helper()
	var body struct {
		XMLName xml.Name `xml:"urn:oasis:names:tc:xacml:3.0:core:schema:wd-17 Response" json:"-"`
		Results []struct {
			Decision string
			Status   struct {
				StatusCode struct {
					Value string `xml:",attr"`
				}
			}
		} `xml:"Result" json:"Response"`
	}
	unmarshal := map[string]func([]byte, any) error{"application/xacml+xml": xml.Unmarshal, "application/xacml+json": json.Unmarshal}[r.header.Get("Content-Type")]
	if r.status != 200 || unmarshal == nil || unmarshal([]byte(r.body), &body) != nil || len(body.Results) != 1 {
		r.t.Fatalf("got %d %s", r.status, r.body)
	}
	if got := body.Results[0]; got.Decision+" "+strings.TrimPrefix(got.Status.StatusCode.Value, xacmlURN+"1.0:status:") != want {
		r.t.Errorf("got %s, want %s", r.body, want)
	}
}

func TestXACMLDecides(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po")
	nobody := xacmlClaim("cleo")
	nobody[0] = nil
	for name, c := range map[string]struct {
		request xacmlRequest
		want    string
	}{
		"a candidate":   {xacmlClaim("cleo"), "Permit ok"},
		"separated":     {xacmlClaim("ben"), "Deny ok"},
		"no subject":    {nobody, "Indeterminate missing-attribute"},
		"two resources": {xacmlClaim("cleo", attribute{resourceID, "string", "b"}), "Indeterminate processing-error"},
		"a subtree":     {xacmlClaim("cleo", attribute{xacmlURN + "2.0:resource:scope", "string", "Descendants"}), "Indeterminate processing-error"},
		"many nodes":    {xacmlClaim("cleo", attribute{xacmlURN + "3.0:multiple:content-selector", "string", "//a"}), "Indeterminate processing-error"},
		"two instances": {xacmlClaim("cleo", attribute{"instance", "string", "other"}), "Indeterminate syntax-error"},
		"not a number":  {xacmlClaim("cleo", attribute{"n", "double", "NaN"}), "Indeterminate syntax-error"},
		"a vast number": {xacmlClaim("cleo", attribute{"n", "double", "1e999999"}), "Indeterminate syntax-error"},
	} {
		a.run(name, func(a api) {
			a.xacml("xml", c.request.xml()).says(c.want)
			a.xacml("json", c.request.json()).says(c.want)
		})
	}
	for _, several := range []string{`"CombinedDecision": true`, `"MultiRequests": {}`, `"Category": [{"CategoryId": "Resource"}]`} {
		a.xacml("json", xacmlClaim("cleo").json(several)).says("Indeterminate processing-error")
	}
	a.xacml("xml", strings.Replace(xacmlClaim("cleo").xml(), "</Request>", "<MultiRequests/></Request>", 1)).says("Indeterminate processing-error")
	must(t, a.engine.Close())
	a.xacml("xml", xacmlClaim("cleo").xml()).says("Indeterminate processing-error")
}

func TestXACMLJSONInfersTypesAndGivesAttributesBack(t *testing.T) {
	a := newAPI(t)
	for value, want := range map[string]string{
		`9007199254740993`: `9007199254740993,"DataType":"#integer"`, `[1, 2.50]`: `[1,2.50],"DataType":"#double"`,
		`true`: `true,"DataType":"#boolean"`, `"007"`: `"007","DataType":"#string"`, `[1, "a"]`: `["1","a"],"DataType":"#string"`,
	} {
		got := a.xacml("json", xacmlClaim("cleo").json(`"Environment": {"Attribute": {"AttributeId": "x", "IncludeInResult": true, "Value": `+value+`}}`))
		want = `"Category":[{"CategoryId":"` + xacmlURN + `3.0:attribute-category:environment","Attribute":[{"AttributeId":"x","Value":` +
			strings.Replace(want, "#", "http://www.w3.org/2001/XMLSchema#", 1)
		if !strings.Contains(got.body, want) {
			t.Errorf("%s gives %s, want %s", value, got.body, want)
		}
	}
}

func TestXACMLRefusals(t *testing.T) {
	a, good := newAPI(t), xacmlClaim("cleo").xml()
	inResource := func(text string) string {
		return strings.Replace(good, "</Attributes></Request>", text+"</Attributes></Request>", 1)
	}
	value := func(text string) string {
		return xacmlClaim("cleo").json(`"Environment": {"Attribute": [{"AttributeId": "x", "Value": ` + text + `}]}`)
	}
	a.xacml("yaml", good).fails(400, "Content-Type")
	a.xacml("xml", "").fails(400, "no XML")
	a.xacml("xml", good[:len(good)-3]).fails(400, "EOF")
	a.xacml("xml", good+good).fails(400, "<Request>")
	a.xacml("xml", strings.Replace(good, "3.0:core", "2.0:core", 1)).fails(400, "namespace")
	a.xacml("xml", `<!DOCTYPE r [<!ENTITY e "cleo">]>`+good).fails(400, "DOCTYPE")
	a.xacml("xml", xacmlClaim("cleo<b>x</b>").xml()).fails(400, "<b>")
	a.xacml("xml", inResource(`<Property/>`)).fails(400, "<Property>")
	a.xacml("xml", inResource(`<Attribute AttributeId="x"/>`)).fails(400, "x has no value")
	a.xacml("xml", inResource("<Content>"+strings.Repeat("<a>", 300))).fails(400, "nested")
	a.xacml("xml", inResource(strings.Repeat("<Attribute/>", 10_001))).fails(413, "10000")
	a.xacml("xml", inResource(`<Attribute AttributeId="x" AttributeId="y"/>`)).fails(400, "two attributes")
	a.xacml("json", `{}`).fails(400, "Request")
	a.xacml("json", xacmlClaim("cleo").json(`"Environments": {}`)).fails(400, "Environment")
	a.xacml("json", xacmlClaim("cleo").json(`"Environment": [{"Property": []}]`)).fails(400, "Property")
	a.xacml("json", xacmlClaim("cleo").json(`"Environment": {"CategoryId": "Action"}`)).fails(400, "CategoryId")
	a.xacml("json", value(`null`)).fails(400, `"x"`)
	a.xacml("json", value(`{"a": 1}`)).fails(400, `"x"`)
	a.xacml("json", value("["+strings.Repeat("1,", 10_000)+"1]")).fails(413, "10000")
}
