package console

import (
	"bytes"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
)

// A visit is one request for a page.
type visit struct {
	api http.Handler
	w   http.ResponseWriter
	r   *http.Request
	// prefix is the tenant's, or empty.
	prefix, secret string
	who            *identity
}

func newVisit(api http.Handler, w http.ResponseWriter, r *http.Request) *visit {
	v := &visit{api: api, w: w, r: r}
	if name := r.PathValue("tenant"); name != "" {
		v.prefix = "/t/" + segment(name)
	}
	return v
}

func (v *visit) root() string { return v.prefix + "/console" }

func (v *visit) readForm() error {
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, access.MaxBody)
	err := v.r.ParseForm()
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return access.TooLarge.Errorf("the form is over the limit of %d MiB", access.MaxBody>>20)
	} else if err != nil {
		return access.Invalid.Errorf("the form cannot be read: %v", err)
	}
	return nil
}

// field returns a value of the form or the query as it is, since an id can end in a space.
func (v *visit) field(name string) string { return v.r.Form.Get(name) }

// typed returns a value that a person has typed, without the spaces around it.
func (v *visit) typed(name string) string { return strings.TrimSpace(v.field(name)) }

// done redirects to a page, which shows one of the notices.
func (v *visit) done(page, notice string) error {
	http.Redirect(v.w, v.r, v.root()+page+"?done="+notice, http.StatusSeeOther)
	return nil
}

// segment escapes dots too, so that the id ".." stays an id.
func segment(id string) string { return strings.ReplaceAll(url.PathEscape(id), ".", "%2E") }

type nothing = struct{}

func get[Answer any](v *visit, path string) (Answer, error) {
	return call[Answer](v, http.MethodGet, path, nothing{})
}

// call asks the API with the user's token. It passes Host on, since a server without tokens checks that.
func call[Answer, Body any](v *visit, method, path string, body Body) (answer Answer, _ error) {
	data, err := json.Marshal(body)
	if err != nil {
		return answer, access.Invalid.Errorf("the form cannot be sent: %v", err)
	}
	r, err := http.NewRequestWithContext(v.r.Context(), method, v.prefix+path, bytes.NewReader(data))
	if err != nil {
		return answer, err
	}
	r.Host = v.r.Host
	r.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer " + v.secret}}
	got := &response{header: http.Header{}, status: http.StatusOK}
	v.api.ServeHTTP(got, r)
	if got.status == http.StatusOK {
		return answer, json.Unmarshal(got.Bytes(), &answer, jsontext.AllowInvalidUTF8(true))
	}
	failure := struct {
		Error string `json:"error"`
	}{http.StatusText(got.status)}
	_ = json.Unmarshal(got.Bytes(), &failure) // otherwise the status is all there is to say
	return answer, &access.Error{Kind: access.Kind(max(got.status, http.StatusBadRequest)), Message: failure.Error}
}

type response struct {
	bytes.Buffer
	header http.Header
	status int
}

func (r *response) Header() http.Header    { return r.header }
func (r *response) WriteHeader(status int) { r.status = status }
