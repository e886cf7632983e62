package outside

import (
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/forecheck/forecheck/access"
)

// forbidden starts a server that the test fails for connecting to.
func forbidden(t *testing.T) *httptest.Server {
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			t.Error("a server that is not allowed was connected to")
		}
	}
	server.Start()
	t.Cleanup(server.Close)
	return server
}

func TestOnlyAllowedAddressesAreConnectedTo(t *testing.T) {
	other := forbidden(t)
	redirecting := serve(t, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, other.URL, http.StatusFound) })
	one := allow(t, redirecting.Listener.Addr().String())
	for _, c := range []struct {
		options Options
		url     string
	}{{Options{}, other.URL}, {allow(t), other.URL}, {one, other.URL}, {one, redirecting.URL}} {
		if _, err := c.options.Describe(t.Context(), Endpoint{URL: c.url}); !errors.Is(err, access.Unknown) || !strings.Contains(err.Error(), "--outside-allow") {
			t.Errorf("%s gives %v", c.url, err)
		}
	}
	r := newRig(t, func(w http.ResponseWriter, r *http.Request, _ int64) {
		http.Redirect(w, r, other.URL, http.StatusTemporaryRedirect)
	})
	r.expect("the operator does not allow this address", "hour", "a")
	r.options = Options{} // as after a restart without the flag
	r.expect("the operator does not allow this address", "hour", "a")
	if one.client.Transport.(*http.Transport).Proxy != nil {
		t.Error("a proxy would connect to any address")
	}
}

func TestARedirectKeepsTheArgumentsButNotTheToken(t *testing.T) {
	other := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(w, `{"result": [%q, %s]}`, r.Header.Get("Authorization")+r.Referer(), body)
	})
	r := newRig(t, func(w http.ResponseWriter, r *http.Request, _ int64) {
		switch r.URL.Path {
		case "/hour":
			http.Redirect(w, r, "/moved", http.StatusPermanentRedirect)
		case "/moved":
			http.Redirect(w, r, other.URL, http.StatusTemporaryRedirect)
		case "/minute":
			http.Redirect(w, r, other.URL, http.StatusFound)
		default:
			http.Redirect(w, r, r.URL.Path, http.StatusTemporaryRedirect)
		}
	}, other.Listener.Addr().String())
	r.expect(`["", {"arguments":["a"]}]`, "hour", "a")
	r.expect("status 302, which drops the arguments", "minute", "a")
	r.expect("redirects more than 3 times", "never", []any{})
}

func TestAFaultyAnswerFailsAndIsNotKept(t *testing.T) {
	var text atomic.Value
	r := newRig(t, func(w http.ResponseWriter, _ *http.Request, _ int64) {
		w.Header().Set("Content-Encoding", "gzip")
		if strings.Contains(text.Load().(string), `"error"`) {
			w.WriteHeader(http.StatusInternalServerError)
		}
		packed := gzip.NewWriter(w)
		defer packed.Close()
		fmt.Fprint(packed, text.Load())
	})
	for answer, want := range map[string]string{
		``:                                       "not a JSON object",
		`1`:                                      "not a JSON object",
		`{"result": 1} {}`:                       "not a JSON object",
		`{"result": 1, "result": 2}`:             "not a JSON object",
		`null`:                                   `has no "result"`,
		`{"Result": 1}`:                          `has no "result"`,
		`{"result": null}`:                       "must be of type number, not null",
		`{"result": "1"}`:                        "must be of type number, not string",
		`{"result": 1e999999999}`:                "exponent beyond",
		`{"result": 1, "cache_seconds": -1}`:     "not a whole number",
		`{"result": 1, "cache_seconds": 0.5}`:    "not a whole number",
		`{"result": 1, "error": "bad s3cret\n"}`: `status 500: "bad [token]\n"`,
		`{"result": 1}` + strings.Repeat(" ", maxAnswer):                        "over the limit of 1 MiB",
		`{"result": ` + strings.Repeat("[", 70) + strings.Repeat("]", 70) + `}`: "nested deeper",
	} {
		text.Store(answer)
		r.expect(want, "minute", "a")
	}
	text.Store(`{"result": 12345678901234567890.5}`)
	r.expect("12345678901234567890.5", "minute", "a")
	r.server.Close()
	if got := r.ask("minute", "b"); !strings.HasSuffix(got, "s.minute: the service cannot be reached") { // and no address follows
		t.Errorf("a service that is down gives %s", got)
	}
}

func TestAFaultyCallIsNotSent(t *testing.T) {
	r := newRig(t, nil)
	r.expect(`no function "minutes"; did you mean "minute"?`, "minutes", "a")
	r.expect("must name a service and one of its functions", "../x")
	r.expect("takes the arguments [key], but is given 2", "hour", "a", "b")
	r.expect("keys must be of type string[], not string", "never", "a")
	r.expect("keys must be of type string[], not any[]", "never", []any{"a", true})
	r.expect("over the limit of 256 KiB", "hour", strings.Repeat("x", maxCall))
	r.expect("exponent beyond", "hour", json.Number("1e999999999"))
	r.Delete("s")
	r.expect(`no service "s" is registered`, "hour", "a")
	if r.calls.Load() > 0 {
		t.Errorf("%d calls were sent", r.calls.Load())
	}
}

func TestFaultyDescriptions(t *testing.T) {
	for description, want := range map[string]string{
		`<html>`:                                   "not JSON",
		`{"function": {}}`:                         `"functions" must have from 1`,
		`{"functions": []}`:                        "/functions has the wrong type",
		`{"functions": {"a/b": {}}}`:               `the name "a/b" must be`,
		`{"functions": {"f": {}}}`:                 `functions.f.result: "" is not a type`,
		`{"functions": {"f": {"result": "bool"}}}`: `"bool" is not a type`,
		`{"functions": {"f": {"result": "any", "cache_seconds": 604801}}}`:                       "functions.f.cache_seconds must be",
		`{"functions": {"f": {"result": "any", "arguments": [{"name": "a", "type": "strng"}]}}}`: `arguments[0]: "strng" is not a type; did you mean "string"?`,
	} {
		if _, err := readDescription([]byte(description)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", description, err, want)
		}
	}
}
