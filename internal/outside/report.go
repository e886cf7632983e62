package outside

import (
	"crypto/sha256"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
)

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
