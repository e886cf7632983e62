package pep

import (
	"cmp"
	"context"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/wire"
)

// Speculation has a client learn what its subjects ask next outside any process, and fetch those answers ahead. That
// helps where the project's rules need the service. It never changes an answer. The zero value uses the defaults.
type Speculation struct {
	// Model is a file from forecheck learn to start from. Either way the client goes on learning.
	Model string
	// Top is how many predictions of a subject's next request are fetched (3), if they have at least the chance
	// Threshold (0.05).
	Top       int
	Threshold float64
	// Budget is how many predictions may be fetched in a second (500).
	Budget int
}

// maxSpeculated bounds the answers that a session keeps from speculation.
const maxSpeculated = 100_000

// A speculationKey is a whole request that has no properties.
type speculationKey struct{ subjectType, subject, action, resource, id string }

func speculationKeyOf(r *access.Request) (_ speculationKey, ok bool) {
	bare := len(r.Subject.Properties)+len(r.Action.Properties)+len(r.Resource.Properties)+len(r.Context) == 0
	return speculationKey{cmp.Or(r.Subject.Type, access.User), r.Subject.ID, r.Action.Name, r.Resource.Type, r.Resource.ID}, bare && r.Resource.Instance == ""
}

// checkSpeculated answers from a speculated decision. That depends only on the session's project and on one version of the
// subject, so it stops being used as soon as the feed changes either.
func (s *session) checkSpeculated(r *access.Request) (_ access.Decision, ok bool) {
	key, bare := speculationKeyOf(r)
	if s.speculated == nil || !bare {
		return access.Decision{}, false
	}
	f, found := s.speculated.Get(key)
	if !found || !s.memory.Shows(r.Subject.ID, f.Subject) {
		return access.Decision{}, false
	}
	decision := access.Decision{Permit: true}
	if !f.Permit {
		decision = access.Deny(f.Reasons...)
	}
	decision.Cached = true
	return decision, true
}

// speculationCache adapts a client to [speculate.Cache].
type speculationCache struct{ *Client }

func (g speculationCache) Lacks(r *access.Request) bool {
	s := g.leased()
	if s == nil {
		return false
	}
	_, hit := s.memory.Check(r)
	_, speculated := s.checkSpeculated(r)
	return !hit && !speculated
}

func (g speculationCache) Fill(ctx context.Context, requests []access.Request) {
	answers, _ := post[[]*wire.Foreseen](ctx, g.service, "/v1/foresee", requests) // a real check will meet the error again
	s := g.session.Load()
	for i, f := range answers {
		if s != nil && f != nil && len(answers) == len(requests) && f.Generation == s.generation && f.Since == s.since {
			key, _ := speculationKeyOf(&requests[i])
			s.speculated.Add(key, f)
		}
	}
}
