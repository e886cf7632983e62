// Command service is an outside service for the project in examples/trust. It has functions for credentials,
// geometry, two kinds of reputation and the similarity of terms. Its data is made up, and kept in memory.
package main

import (
	"cmp"
	"crypto/subtle"
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:8486", "the address to listen on; if TRUST_TOKEN is set, callers must present it")
	report := flag.String("report", "http://127.0.0.1:8484/v1/services/trust/changes", "where to report changes; the token, if one is needed, is in FORECHECK_TOKEN")
	flag.Parse()
	handler, err := newService(os.Getenv("TRUST_TOKEN"), reporter{*report, os.Getenv("FORECHECK_TOKEN")})
	if err != nil {
		log.Fatal(err)
	}
	server := &http.Server{Addr: *listen, Handler: handler, ReadTimeout: 10 * time.Second}
	log.Printf("trust describes its functions at http://%s/functions", *listen)
	log.Fatal(server.ListenAndServe())
}

const maxBody = 1 << 20

type service struct {
	// token is what callers must present, if it is set.
	token    string
	reporter reporter
	changing sync.Mutex
	world    atomic.Pointer[world]
}

func newService(token string, reporter reporter) (http.Handler, error) {
	var d data
	if err := json.Unmarshal(madeUp, &d, json.RejectUnknownMembers(true)); err != nil {
		return nil, err
	}
	w, err := newWorld(d)
	s, mux := &service{token: token, reporter: reporter}, http.NewServeMux()
	s.world.Store(w)
	mux.Handle("GET /functions", s.answer(func(*http.Request) (any, error) {
		return map[string]map[string]function{"functions": functions}, nil
	}))
	mux.Handle("POST /functions/{name}", s.answer(s.call))
	mux.Handle("PUT /feedback", change(s, onFeedback, data.withFeedback))
	mux.Handle("PUT /credentials", change(s, onCredentials, data.withStatement))
	mux.Handle("DELETE /credentials", change(s, onCredentials, data.withoutStatement))
	return mux, err
}

func (s *service) answer(handle func(*http.Request) (any, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var body any
		status, err := http.StatusUnauthorized, errors.New("the bearer token is missing or wrong")
		if s.token == "" || subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+s.token)) == 1 {
			status, r.Body = http.StatusBadRequest, http.MaxBytesReader(w, r.Body, maxBody)
			body, err = handle(r)
		}
		if errors.Is(err, errUnreported) {
			status = http.StatusBadGateway
		}
		w.Header().Set("Content-Type", "application/json")
		if err != nil {
			w.WriteHeader(status)
			body = map[string]string{"error": err.Error()}
		}
		_ = json.MarshalWrite(w, body, jsontext.AllowInvalidUTF8(true)) // it fails only if the caller has disconnected
		_, _ = io.WriteString(w, "\n")
	}
}

func (s *service) call(r *http.Request) (any, error) {
	f, known := functions[r.PathValue("name")]
	if !known {
		return nil, fmt.Errorf("there is no function %q", r.PathValue("name"))
	}
	var call struct {
		Arguments []jsontext.Value `json:"arguments"`
	}
	if err := json.UnmarshalRead(r.Body, &call); err != nil {
		return nil, err
	}
	if len(call.Arguments) != len(f.Arguments) {
		return nil, fmt.Errorf("it takes %d arguments", len(f.Arguments))
	}
	var a arguments
	for i, p := range f.Arguments {
		if json.Unmarshal(fmt.Appendf(nil, "{%q: %s}", p.Name, call.Arguments[i]), &a, json.MatchCaseInsensitiveNames(true)) != nil {
			return nil, fmt.Errorf("%s must be of type %s", p.Name, p.Type)
		}
	}
	result, err := f.call(s.world.Load(), a)
	return map[string]any{"result": result}, err
}

// change alters the data first and reports second. The other way round, Forecheck could fetch an old result in between.
func change[T interface{ check() error }](s *service, on family, alter func(data, T) data) http.Handler {
	return s.answer(func(r *http.Request) (any, error) {
		var item T
		if err := json.UnmarshalRead(r.Body, &item, json.RejectUnknownMembers(true)); err != nil {
			return nil, err
		}
		if err := item.check(); err != nil {
			return nil, err
		}
		s.changing.Lock()
		next, err := newWorld(alter(s.world.Load().data, item))
		if err == nil {
			s.world.Store(next)
		}
		s.changing.Unlock()
		if err != nil {
			return nil, err
		}
		return map[string]string{"status": "ok"}, s.reporter.report(r.Context(), on)
	})
}

// madeUp is the data that the service starts from.
//
//go:embed data.json
var madeUp []byte

type data struct {
	// Anchor is from whose point of view evidence is weighed.
	Anchor      string      `json:"anchor"`
	Credentials []statement `json:"credentials"`
	Feedback    []feedback  `json:"feedback"`
	Broader     taxonomy    `json:"broader"`
}

// A world is data with all that follows from it. It never changes.
type world struct {
	data
	holdings    holdings
	evidence    map[string]evidence
	reputations reputations
}

func newWorld(d data) (*world, error) {
	evidence, weighErr := weigh(d.Anchor, d.Feedback)
	reputations, flowErr := flow(d.Feedback)
	return &world{d, derive(d.Credentials), evidence, reputations}, cmp.Or(weighErr, flowErr)
}

// Each of these may be repeated, so a caller can try again when a report has failed.

func (d data) withFeedback(f feedback) data {
	same := func(old feedback) bool { return old.By == f.By && old.About == f.About }
	d.Feedback = append(slices.DeleteFunc(slices.Clone(d.Feedback), same), f)
	return d
}

func (d data) withStatement(s statement) data {
	d = d.withoutStatement(s)
	d.Credentials = append(d.Credentials, s)
	return d
}

func (d data) withoutStatement(s statement) data {
	d.Credentials = slices.DeleteFunc(slices.Clone(d.Credentials), func(old statement) bool { return old == s })
	return d
}
