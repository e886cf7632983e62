package server

import (
	"net/http"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/outside"
)

func (s *server) listServices(w http.ResponseWriter, r *http.Request) error {
	all, err := s.engine.Services.List(r.Context())
	return respondAs(w, "services", all, err)
}

func (s *server) getService(w http.ResponseWriter, r *http.Request) error {
	summary, err := s.engine.Services.Get(r.Context(), r.PathValue("name"))
	return respond(w, summary, err)
}

type serviceBody struct {
	URL           string  `json:"url"`
	Token         *string `json:"token"`
	TimeoutMillis int64   `json:"timeout_ms"`
}

func (s *server) putService(w http.ResponseWriter, r *http.Request, body serviceBody) error {
	at := outside.Endpoint{URL: body.URL, TimeoutMillis: body.TimeoutMillis}
	if body.Token != nil {
		at.Token = *body.Token
	}
	if err := s.engine.Services.Put(r.Context(), r.PathValue("name"), at, body.Token == nil); err != nil {
		return err
	}
	return s.getService(w, r)
}

func (s *server) deleteService(w http.ResponseWriter, r *http.Request) error {
	return acknowledge(w, s.engine.Services.Delete(r.Context(), r.PathValue("name")))
}

func (s *server) reportChanges(w http.ResponseWriter, r *http.Request, data []byte) error {
	if data[0] != '[' && data[0] != '{' {
		return access.Invalid.Errorf(`the body must be a change, such as {} or {"function": "belief"}, or a list of them`)
	}
	changes, err := decodeOneOrMany[outside.Change]("changes", data)
	if err == nil {
		err = s.engine.Services.Report(r.Context(), r.PathValue("name"), changes)
	}
	return acknowledge(w, err)
}
