package decide

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
)

func TestTheIndexAgreesWithAMap(t *testing.T) {
	random, m, want := rand.New(rand.NewPCG(1, 1)), NewMemory(Policy{}, 1<<20, nil), map[cache.Key]*Entry{}
	for range 50_000 {
		// Some keys fit a card and some do not, and many join to the same text.
		text := strings.Repeat("a", random.IntN(3)*29) + fmt.Sprint(random.IntN(300))
		at := random.IntN(min(len(text), 3))
		key := cache.Key{Kind: cache.Task, Instance: text[:at], ID: text[at:]}
		if m.Entry(key) != want[key] {
			t.Fatalf("%q finds %v, not %v", key, m.Entry(key), want[key])
		}
		if delete(want, key); random.IntN(3) == 0 {
			m.Revoke(key)
		} else {
			want[key] = &Entry{Key: key}
			m.Put(want[key])
		}
	}
	for key := range m.All() {
		delete(want, key)
	}
	if len(want) > 0 {
		t.Errorf("All leaves out %d entries", len(want))
	}
}

func TestRolesCountAfterTheBitsHaveRunOut(t *testing.T) {
	var row Row
	row[Claim][0], row[Claim][Candidate] = &Verdict{Reasons: []access.Reason{{}}}, &Verdict{}
	m := NewMemory(Policy{}, 1000, nil)
	m.Show(0)
	for i := range 100 {
		name := fmt.Sprint(i)
		m.PutSubject(&Subject{ID: name, Type: access.User, Roles: []string{name}})
		m.Put(&Entry{Key: cache.Key{Kind: cache.Task, Instance: "i", ID: name}, Table: Table{Roles: []string{name}, Others: &row}})
	}
	for i := range 100 * 100 {
		r := access.Request{
			Subject: access.Subject{ID: fmt.Sprint(i / 100)}, Action: access.Action{Name: "claim"},
			Resource: access.Resource{Type: access.Task, Instance: "i", ID: fmt.Sprint(i % 100)},
		}
		if decision, ok := m.Check(&r); !ok || decision.Permit != (i/100 == i%100) {
			t.Fatalf("%+v gives %t, %t", r, decision.Permit, ok)
		}
	}
}
