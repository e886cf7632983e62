package access_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
)

func TestEnforce(t *testing.T) {
	list := func(ids string) (all []access.Obligation) {
		for id := range strings.FieldsSeq(ids) {
			all = append(all, access.Obligation{ID: id})
		}
		return all
	}
	permit, deny := access.Decision{Permit: true}, access.Deny(access.Reason{Code: "policy"})
	for _, c := range []struct {
		given                          access.Decision
		obligations, advice, ran, code string
	}{
		{permit, "log", "fails unknown log", "log fails log", ""},
		{permit, "log unknown", "log", "", "obligation"},
		{permit, "log nil", "", "", "obligation"},
		{permit, "fails log", "log", "fails", "obligation"},
		{deny, "unknown fails log", "log", "fails log log", "policy"},
	} {
		var ran []string
		handle := func(_ context.Context, r access.Request, o access.Obligation) error {
			ran = append(ran, o.ID)
			if o.ID == "fails" || r.Subject.ID != "ann" {
				return errors.New("the disk is full")
			}
			return nil
		}
		got := access.Handlers{"log": handle, "fails": handle, "nil": nil}.Enforce(t.Context(), &access.Request{Subject: access.Subject{ID: "ann"}},
			c.given.With(access.Notes{Obligations: list(c.obligations), Advice: list(c.advice)}))
		code := append(got.Reasons(), access.Reason{})[0].Code
		if got.Permit != (c.code == "") || code != c.code || strings.Join(ran, " ") != c.ran {
			t.Errorf("%+v: got %v %v after running %v", c, got.Permit, got.Reasons(), ran)
		}
	}
}
