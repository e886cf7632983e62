package decide

import (
	"fmt"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
)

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
