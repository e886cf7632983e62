package server

import (
	"net/http"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/server/xacml"
)

// xacml answers an XACML request in the format that it came in, XML or JSON.
func (s *server) xacml(w http.ResponseWriter, r *http.Request) error {
	read, parse, write, media := readJSON, decodeXACMLJSON, xacml.Result.JSON, "application/xacml+json"
	switch mediaType(r) {
	case "application/xacml+json", "application/json":
	case "application/xacml+xml", "application/xml", "text/xml":
		read, parse, write, media = readBytes, xacml.ReadXML, xacml.Result.XML, "application/xacml+xml"
	default:
		return access.Invalid.Errorf("the header Content-Type must be application/xacml+xml or application/xacml+json, not %.80q", r.Header.Get("Content-Type"))
	}
	body, err := read(r)
	if err != nil {
		return err
	}
	asked, err := parse(body)
	if err != nil {
		return err
	}
	var decision access.Decision
	request, err := asked.Access()
	if err == nil {
		decision, err = s.check(r, &request)
	}
	s.metrics.checks.count(decision, err)
	data, err := write(asked.Result(decision, err))
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", media)
	_, _ = w.Write(append(data, '\n')) // it fails only if the caller has disconnected
	return nil
}

func decodeXACMLJSON(data []byte) (*xacml.Request, error) {
	var body xacml.JSONRequest
	if err := decodeStrictly("", data, &body); err != nil {
		return nil, err
	}
	return body.Read()
}
