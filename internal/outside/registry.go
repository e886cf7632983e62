package outside

import (
	"crypto/sha256"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/health"
	"github.com/forecheck/forecheck/internal/input/suggest"
)

const maxServices = 100

// A Registry has one engine's services and their results. It is safe for concurrent use.
type Registry struct {
	options Options
	log     *slog.Logger
	now     func() time.Time

	// mu guards these, and whatever changes in a service, a function or a call.
	mu       sync.Mutex
	services map[string]*service
	results  *results
	epochs   uint64
}

type service struct {
	*Registration
	functions map[string]*function
	reports   uint64
	breaker   breaker
}

type function struct {
	Function
	name    string
	service *service
	// epoch is part of each result's key, so a new one drops them all. No two functions ever share one.
	epoch uint64
}

// NewRegistry returns an empty registry.
func NewRegistry(options Options, log *slog.Logger) *Registry {
	return &Registry{options: options, log: log, now: time.Now, services: map[string]*service{}, results: newResults()}
}

// Put adds a service or replaces it, which drops its results.
func (r *Registry) Put(name string, registration *Registration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := &service{Registration: registration, functions: map[string]*function{}}
	s.breaker.status = &health.Status{What: "the outside service " + name, Log: r.log}
	for name, described := range registration.Functions {
		r.epochs++
		s.functions[name] = &function{described, name, s, r.epochs}
	}
	r.services[name] = s
}

// Delete removes a service.
func (r *Registry) Delete(name string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.services, name)
	if len(r.services) == 0 {
		r.results = newResults()
	}
}

// IsEmpty reports whether there is no service.
func (r *Registry) IsEmpty() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.services) == 0
}

// CheckRoom refuses a service that would be one too many.
func (r *Registry) CheckRoom(name string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.services[name] == nil && len(r.services) >= maxServices {
		return access.TooLarge.Errorf("there are %d services, which is the limit; delete one first", maxServices)
	}
	return nil
}

// TokenFor returns a service's token if it is registered at that URL, and so never for another.
func (r *Registry) TokenFor(name, url string) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s := r.services[name]; s != nil && s.URL == url {
		return s.Token
	}
	return ""
}

// A Summary is what may be shown of a service.
type Summary struct {
	Name          string              `json:"name"`
	URL           string              `json:"url"`
	HasToken      bool                `json:"has_token"`
	TimeoutMillis int64               `json:"timeout_ms"`
	Functions     map[string]Function `json:"functions"`
	// Failure says why this server's last call did not reach it.
	Failure string `json:"failure,omitempty"`
}

// Summary shows one service.
func (r *Registry) Summary(name string) (Summary, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s, err := r.service(name)
	if err != nil {
		return Summary{}, err
	}
	return s.summary(name), nil
}

// Summaries returns the summaries of all services, by name.
func (r *Registry) Summaries() (all []Summary) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(r.services)) {
		all = append(all, r.services[name].summary(name))
	}
	return all
}

func (s *service) summary(name string) Summary {
	return Summary{name, s.URL, s.Token != "", s.TimeoutMillis, s.Functions, s.breaker.failure}
}

func (r *Registry) service(name string) (*service, error) {
	if s := r.services[name]; s != nil {
		return s, nil
	}
	return nil, access.NotFound.Errorf("no service %.100q is registered%s", name, suggest.Hint(name, slices.Sorted(maps.Keys(r.services))))
}

func (s *service) function(name string) (*function, error) {
	if f := s.functions[name]; f != nil {
		return f, nil
	}
	return nil, fmt.Errorf("the service describes no function %.100q%s", name, suggest.Choices(name, slices.Sorted(maps.Keys(s.functions))))
}

// Split takes a name such as trust.distance apart.
func Split(name string) (service, function string, _ error) {
	service, function, _ = strings.Cut(name, ".")
	if !namePattern.MatchString(service) || !namePattern.MatchString(function) {
		return "", "", fmt.Errorf("%.200q must name a service and one of its functions, such as trust.distance", name)
	}
	return service, function, nil
}

// A Change says that results have changed: all of a service's, those of one function, or the one for some arguments.
type Change struct {
	Function  string         `json:"function"`
	Arguments jsontext.Value `json:"arguments"`
}

// Outdated is a [Change] as it is stored. Arguments may be personal, so it has only their digest.
type Outdated struct {
	Function string `json:"function,omitempty"`
	Digest   digest `json:"digest,omitzero"`
}

type digest [sha256.Size]byte

// Resolve checks changes against a service's description, since one that matched nothing would leave a result stale.
func (r *Registry) Resolve(name string, changes []Change) ([]Outdated, error) {
	r.mu.Lock()
	s, err := r.service(name)
	r.mu.Unlock()
	if err != nil {
		return nil, err
	}
	if len(changes) == 0 {
		return nil, access.Invalid.Errorf("changes is empty; {} reports that everything has changed")
	}
	outdated := make([]Outdated, len(changes))
	for i, change := range changes {
		if change.Function == "" && change.Arguments == nil {
			continue
		}
		f, err := s.function(change.Function)
		if err != nil {
			return nil, access.Unknown.Errorf("changes[%d].function: %v", i, err)
		}
		outdated[i].Function = f.name
		if change.Arguments == nil {
			continue
		}
		var call access.Properties
		err = call.UnmarshalJSON([]byte(`{"arguments":` + string(change.Arguments) + "}"))
		arguments, isList := call["arguments"].([]any)
		if err != nil || !isList {
			return nil, access.Invalid.Errorf("changes[%d].arguments must be a list, as in a call", i)
		}
		body, err := f.encode(arguments)
		if err != nil {
			return nil, access.Invalid.Errorf("changes[%d] does not fit %s: %v", i, f.name, err)
		}
		outdated[i].Digest = sha256.Sum256(body)
	}
	return outdated, nil
}

// Drop forgets results, those that are being fetched included.
func (r *Registry) Drop(name string, outdated []Outdated) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.services[name]
	if s == nil {
		return
	}
	s.reports++
	for _, o := range outdated {
		switch f := s.functions[o.Function]; {
		case f == nil: // all, or one that has gone since it was checked
			for _, f := range s.functions {
				r.renew(f)
			}
			return
		case o.Digest == digest{}:
			r.renew(f)
		default:
			r.results.calls.Remove(key{f.epoch, o.Digest})
		}
	}
}

func (r *Registry) renew(f *function) {
	r.epochs++
	f.epoch = r.epochs
}
