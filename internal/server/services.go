package server

import (
	"net/http"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/server/token"
)

func serviceRoutes() []route {
	return []route{
		{"GET /v1/services", token.Admin, (*server).listServices},
		{"GET /v1/services/{name}", token.Admin, (*server).getService},
		{"PUT /v1/services/{name}", token.Admin, (*server).putService},
		{"DELETE /v1/services/{name}", token.Admin, (*server).deleteService},
		{"POST /v1/services/{name}/changes", token.Report | token.Admin, (*server).reportChanges},
	}
}

func (s *server) listServices(w http.ResponseWriter, r *http.Request) error {
	all, err := s.engine.Services(r.Context())
	if err != nil {
		return err
	}
	return reply(w, struct {
		Services []outside.Summary `json:"services"`
	}{all})
}

func (s *server) getService(w http.ResponseWriter, r *http.Request) error {
	summary, err := s.engine.Service(r.Context(), r.PathValue("name"))
	if err != nil {
		return err
	}
	return reply(w, summary)
}

func (s *server) putService(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		URL           string  `json:"url"`
		Token         *string `json:"token"`
		TimeoutMillis int64   `json:"timeout_ms"`
	}
	data, err := readBody(r)
	if err == nil {
		err = decodeStrictly("", data, &body)
	}
	if err != nil {
		return err
	}
	at := outside.Endpoint{URL: body.URL, TimeoutMillis: body.TimeoutMillis}
	if body.Token != nil {
		at.Token = *body.Token
	}
	if err := s.engine.PutService(r.Context(), r.PathValue("name"), at, body.Token == nil); err != nil {
		return err
	}
	return s.getService(w, r)
}

func (s *server) deleteService(w http.ResponseWriter, r *http.Request) error {
	if err := s.engine.DeleteService(r.Context(), r.PathValue("name")); err != nil {
		return err
	}
	return reply(w, status{"ok"})
}

func (s *server) reportChanges(w http.ResponseWriter, r *http.Request) error {
	data, err := readBody(r)
	if err != nil {
		return err
	}
	var changes batch[outside.Change]
	switch data[0] {
	case '[':
		err = decodeStrictly("changes", data, &changes)
	case '{':
		changes = make(batch[outside.Change], 1)
		err = decodeStrictly("changes[0]", data, &changes[0])
	default:
		err = access.Invalid.Errorf(`the body must be a change, such as {} or {"function": "belief"}, or a list of them`)
	}
	if err == nil {
		err = s.engine.ReportChanges(r.Context(), r.PathValue("name"), changes)
	}
	if err != nil {
		return err
	}
	return reply(w, status{"ok"})
}
