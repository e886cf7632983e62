package decisionlog_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// A sink shows what a store would be given.
type sink struct {
	decisionlog.Store
	rows []decisionlog.Row
}

func (s *sink) AddDecisions(_ context.Context, rows []decisionlog.Row) error {
	s.rows = append(s.rows, rows...)
	return nil
}

func stored(t *testing.T, one decisionlog.Record, patterns []string, known ...access.Request) string {
	masks, err := decisionlog.ParseMasks(append(patterns, decisionlog.DefaultMasks...))
	testenv.Must(t, err)
	s := &sink{}
	r := newRig(t, s, decisionlog.Options{Level: decisionlog.All, Masks: masks})
	r.Add(one, known...)
	closed, cancel := context.WithCancel(t.Context())
	cancel()
	r.Run(closed)
	if len(s.rows) == 0 {
		t.Fatalf("nothing was written: %+v", r.Counts(decisionlog.Decisions...))
	}
	return string(s.rows[0].Body)
}

func TestMaskedValuesAreGoneWhereverTheyAreRepeated(t *testing.T) {
	build := func() decisionlog.Record {
		one := record("ben", access.Denied)
		one.Request.Subject.Properties = access.Properties{"SSN": json.Number("123456789"), "team": "ops"}
		one.Request.Context = access.Properties{
			"headers": []any{map[string]any{"X-Auth-Token": `t"0k`}}, "card": map[string]string{"number": "4111"},
			"url": `/pay?t=t"0k`, "number": 7, "copy": 123456789,
		}
		one.Reasons = []access.Reason{{Code: "policy", Message: `123456789 earns 90000 and sent {"t": "t\"0k"}`}}
		one.Obligations = []access.Obligation{{ID: "notify", Properties: access.Properties{"text": "card 4111", "secret": "s3"}}}
		return one
	}
	one := build()
	got := stored(t, one, []string{"ssn", "context.card.*", "subject.properties.salary"}, access.Request{Subject: access.Subject{Properties: access.Properties{"salary": 90000}}})
	for _, want := range []string{
		`"properties":{"SSN":"***","team":"ops"}`,
		`"context":{"card":{"number":"***"},"copy":"***","headers":[{"X-Auth-Token":"***"}],"number":7,"url":"/pay?t=***"}`,
		`"message":"*** earns *** and sent {\"t\": \"***\"}"`,
		`"properties":{"secret":"***","text":"card ***"}`,
	} {
		if !strings.Contains(got, want) {
			t.Errorf("%s lacks %s", got, want)
		}
	}
	if !reflect.DeepEqual(one, build()) {
		t.Errorf("the caller's values were changed: %+v", one)
	}
}

func TestNoPartOfASecretSurvivesTheBounds(t *testing.T) {
	outer := t
	proptest.Check(t, "200", func(t *rapid.T) {
		secret := strings.Repeat("§", proptest.Pick(t, 1, 5, 600, 20_000)) + proptest.Pick(t, "", "\n¶")
		padding := func() string {
			return strings.Repeat(proptest.Pick(t, "x", "\x01", "\xff"), proptest.Pick(t, 0, 3, 1019, 1023, 100_000))
		}
		var hidden any = map[string]any{"Password": []any{secret}}
		for range proptest.Pick(t, 0, 2, 40) {
			hidden = map[string]any{"in": hidden}
		}
		one := record("ben", access.Denied)
		one.Request.Context = access.Properties{"nested": hidden, "echo": padding() + secret, "odd": math.NaN(), padding(): true}
		one.Request.Action.Properties = access.Properties{"many": make([]any, proptest.Pick(t, 0, 100, 20_000))}
		if proptest.OneIn(t, 3) { // as an application ships it
			one.Request, one.Truncated = decisionlog.Detach(one.Request)
		}
		for range proptest.Pick(t, 1, 30) {
			one.Reasons = append(one.Reasons, access.Reason{Code: "policy", Message: padding() + secret + secret})
			one.Advice = append(one.Advice, access.Obligation{ID: "a", Properties: access.Properties{"text": fmt.Sprintf("%s%q", padding(), secret)}})
		}
		if got := stored(outer, one, nil); strings.ContainsAny(got, "§¶") || len(got) > 100<<10 || !json.Valid([]byte(got)) {
			t.Fatalf("%d bytes: %.2000s", len(got), got)
		}
	})
}

func TestAMaskThatCouldMatchNothingIsRefused(t *testing.T) {
	for _, pattern := range []string{"subject.id", "contxt.pin"} {
		if _, err := decisionlog.ParseMasks([]string{pattern}); err == nil || !strings.Contains(err.Error(), pattern) {
			t.Errorf("%s gives %v", pattern, err)
		}
	}
}
