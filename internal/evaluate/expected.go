package evaluate

import (
	"context"
	"crypto/sha256"
	"errors"
	"iter"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/packed"
)

// This file evaluates the requests that relations expect, once for each input that the rules can tell apart.

// An Audience is the people of whom a request is expected.
type Audience struct {
	// Name says who they are. Version changes when one of them does, or someone joins or leaves.
	Name    string
	Version [2]int64
	People  iter.Seq[Person]
}

// A sample has one person of an audience for each set of values that some rules read of them.
type sample struct {
	version [2]int64
	people  []Person
	// digest is that of those values.
	digest [sha256.Size]byte
}

const (
	maxSample  = 256 // people
	maxSamples = 1024
)

// preparation is what rules keep between expected requests.
type preparation struct {
	mu      sync.Mutex
	samples map[string]*sample
	// running has, for each input that is being prepared, a channel that is closed afterwards.
	running map[string]chan struct{}
}

// An Expected is a request, with no subject, that the people of an audience may make.
type Expected struct {
	rules   *Rules
	request access.Request
	setting Setting
	facts   access.Properties
	sample  *sample
	// states and paths are what the rules' conditions say whoever asks, and what the unsettled rules read of all else.
	states []byte
	paths  [][]string
}

// Expect returns nil unless, for some subject, a request may meet a rule that needs OPA and can be remembered.
// The audience must not change meanwhile. The result stays good when it does.
func (r *Rules) Expect(req *access.Request, setting *Setting, audience func() Audience) *Expected {
	if setting.Starter != nil && packed.IsLarge(setting.Starter.Properties) {
		return nil
	}
	env := decide.AnySubject(req, r.Facts(setting), setting.Starter)
	open := r.unsettled(&env)
	if !open.memorable {
		return nil
	}
	x := &Expected{rules: r, request: *req, setting: *setting, facts: env.Facts, states: open.states}
	var ofSubject [][]string
	for _, path := range open.paths {
		switch {
		case len(path) == 0:
			ofSubject, x.paths = append(ofSubject, []string{"subject"}), append(x.paths, path)
		case path[0] == "subject":
			ofSubject = append(ofSubject, path)
		default:
			x.paths = append(x.paths, path)
		}
	}
	x.sample = r.preparation.sampleOf(audience(), ofSubject)
	return x
}

func (p *preparation) sampleOf(audience Audience, paths [][]string) *sample {
	key := appendTexts(nil, audience.Name)
	for _, path := range paths {
		key = appendTexts(appendInts(key, len(path)), path...)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if known := p.samples[string(key)]; known != nil && known.version == audience.Version {
		return known
	}
	if p.samples == nil || len(p.samples) >= maxSamples {
		p.samples = map[string]*sample{}
	}
	made := newSample(audience, paths)
	p.samples[string(key)] = made
	return made
}

func newSample(audience Audience, paths [][]string) *sample {
	made, seen := &sample{version: audience.Version}, map[string]bool{}
	for person := range audience.People {
		if person.Entry != nil && packed.IsLarge(person.Entry.Properties) {
			continue
		}
		standing, key := decide.RecipientStanding(person.Entry), inputKey{}
		key.addAt(document{"subject": subjectInput(new(standing.Subject(person.ID)), standing)}, paths)
		if values := string(key.bytes()); !seen[values] {
			seen[values], made.people = true, append(made.people, person)
		}
		if len(made.people) == maxSample || len(paths) == 0 {
			break
		}
	}
	made.digest = sha256.Sum256(appendTexts(nil, slices.Sorted(maps.Keys(seen))...))
	return made
}

// Prepare evaluates the request for each kind of person, unless that has been done for the same input, in whichever
// instance. It asks before each whether to go on, and reports whether the rules ended in time.
func (x *Expected) Prepare(ctx context.Context, goOn func() bool) (inTime bool) {
	r, request := x.rules, x.request
	input, key := ruleInput(&request, decide.Standing{}, &x.setting), inputKey{text: slices.Clone(x.states)}
	if r.readsLarge(input) {
		return true
	}
	key.addAt(input, x.paths)
	if key.hashed || key.err != nil {
		return true
	}
	sum := sha256.Sum256(append(key.text, x.sample.digest[:]...))
	mark := append([]byte{preparedKey}, sum[:]...)
	done, err := r.preparation.begin(ctx, string(mark))
	if err != nil {
		return true
	}
	defer done()
	if r.rulings.isRecent(mark) {
		return true
	}
	for _, person := range x.sample.people {
		if !goOn() {
			return true
		}
		standing := decide.RecipientStanding(person.Entry)
		request.Subject = standing.Subject(person.ID)
		env := decide.Env{Request: &request, Standing: standing, Facts: x.facts, Starter: x.setting.Starter}
		if _, settled := r.data.Settle(&env); settled {
			continue
		}
		input["subject"] = subjectInput(&request.Subject, standing)
		if _, _, err := r.recall(ctx, &env, input, &x.setting, time.Time{}, true); errors.Is(err, ErrTooSlow) {
			return false
		}
	}
	if ctx.Err() == nil {
		r.rulings.put(mark, decide.Ruling{})
	}
	return true
}

// begin waits until nobody else prepares an input.
func (p *preparation) begin(ctx context.Context, input string) (done func(), _ error) {
	for {
		p.mu.Lock()
		other := p.running[input]
		if other == nil {
			break
		}
		p.mu.Unlock()
		select {
		case <-other:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	defer p.mu.Unlock()
	if p.running == nil {
		p.running = map[string]chan struct{}{}
	}
	own := make(chan struct{})
	p.running[input] = own
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.running, input)
		close(own)
	}, nil
}

// isRecent reports whether a key is in the newer generation, and does not renew it. What was used just before that key
// was put is then still there.
func (m *memo[V]) isRecent(key []byte) bool {
	m.mu.RLock()
	defer m.mu.RUnlock()
	_, found := m.newer[string(key)]
	return found
}
