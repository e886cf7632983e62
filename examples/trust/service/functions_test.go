package main

import (
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) < 1e-9) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestFunctionsOnTheMadeUpData(t *testing.T) {
	handler, err := newService("", reporter{})
	testenv.Must(t, err)
	const square, ring = `"POLYGON((0 0, 4 0, 4 4, 0 4, 0 0))", `, `"POLYGON((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 3 1, 3 3, 1 3, 1 1))", `
	for _, c := range [][3]string{
		{"has_credential", `"ann", "electrician", "plant"`, `true`},
		{"has_credential", `"cleo", "electrician", "plant"`, `true`}, // through the guild, through the school
		{"has_credential", `"dev", "electrician", "plant"`, `false`}, // the plant does not know his guild
		{"holders", `"electrician", "plant"`, `["ann","cleo"]`},
		{"credentials", `"cleo", "north-guild"`, `["licensed"]`},
		{"credentials", `"ben", "plant"`, `[]`},

		{"contains", square + `"POINT(2 2)"`, `true`},
		{"contains", square + `"POINT(4 2)"`, `false`},
		{"contains", ring + `"POINT(2 2)"`, `false`},
		{"contains", square + `"LINESTRING(1 1, 5 1)"`, `false`},
		{"distance", `"POINT(0 0)", "POINT(3 4)"`, `5`},
		{"distance", square + `"POINT(7 8)"`, `5`},
		{"distance", square + `"POINT(2 2)"`, `0`},
		{"distance", ring + `"POINT(2 2)"`, `1`},
		{"overlaps", square + `"POLYGON((3 3, 5 3, 5 5, 3 5, 3 3))"`, `true`},
		{"overlaps", square + `"POLYGON((4 0, 5 0, 5 4, 4 4, 4 0))"`, `false`},
		{"overlaps", square + `"POLYGON((1 1, 2 1, 2 2, 1 2, 1 1))"`, `false`},
		{"distance", square + `"POINT EMPTY"`, `error: no distance`},
		{"contains", square + `"POLYGON((0 0, 2 2, 2 0, 0 2, 0 0))"`, `error: geometry 2`},
		{"contains", square + `7`, `error: b must be of type string`},

		{"belief", `"ann"`, `0.8`},                 // 8 / (8 + 2)
		{"belief", `"ben"`, `0.8`},                 // ann's 10 count as 8
		{"disbelief", `"cleo"`, `0.25`},            // 1 / (1 + 1 + 2)
		{"disbelief", `"dev"`, fmt.Sprint(4. / 6)}, // ann's 5 count as 4
		{"uncertainty", `"cleo"`, `0.5`},
		{"uncertainty", `"stranger"`, `1`},

		{"count_above", `"ann"`, `1`},  // she and ben each have one top rating, and his is from someone better regarded
		{"count_above", `"cleo"`, `2`}, // level with the plant
		{"count_above", `"dev"`, `4`},
		{"users_above", `0.47`, `["ann","ben"]`},
		{"reputation", `"stranger"`, `error: no feedback`},

		{"similarity", `"electrician", " Electrician"`, `1`},
		{"similarity", `"electrician", "line worker"`, `0.75`}, // 2·3 / (4 + 4)
		{"similarity", `"electrician", "welder"`, `0.5`},       // 2·2 / (4 + 4)
		{"similarity", `"clerk", "electrical"`, `0.4`},         // 2·1 / (2 + 3)
		{"similarity", `"electrician", "poet"`, `0`},
		{"similarity", `"", ""`, `0`},
		{"similar", `["clerk", "welder", "line worker"], "electrician", 0.5`, `["welder","line worker"]`},
	} {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/functions/"+c[0], strings.NewReader(`{"arguments": [`+c[1]+`]}`)))
		got := strings.TrimSpace(w.Body.String())
		if message, fails := strings.CutPrefix(c[2], "error: "); fails && (w.Code != 400 || !strings.Contains(got, message)) || !fails && got != `{"result":`+c[2]+`}` {
			t.Errorf("%s(%s) gives %s, want %s", c[0], c[1], got, c[2])
		}
	}
}

func TestDelegationInACircleGivesOnlyWhatEntersIt(t *testing.T) {
	circle := []statement{{Issuer: "a", Name: "x", From: "x", FromIssuer: "b"}, {Issuer: "b", Name: "x", From: "x", FromIssuer: "a"}}
	without, with := derive(circle).holders("x", "a"), derive(append(circle, statement{Issuer: "b", Name: "x", Holder: "ann"})).holders("x", "a")
	if len(without) > 0 || !slices.Equal(with, []string{"ann"}) {
		t.Errorf("got %v and %v", without, with)
	}
}

func TestEvidenceInACircle(t *testing.T) {
	known, err := weigh("root", []feedback{{"root", "a", 1, 0}, {"a", "b", 4, 0}, {"b", "a", 2, 0}, {"c", "d", 99, 0}, {"d", "c", 99, 0}})
	testenv.Must(t, err)
	// a = (1 + 2b) / (3 + 2b) and b = 4a / (4a + 2) hold for a = b = 1/2.
	near(t, "the belief in a", known["a"].belief(), 0.5)
	near(t, "the belief in b", known["b"].belief(), 0.5)
	near(t, "the uncertainty about strangers who praise each other", known["c"].uncertainty(), 1)
}

func TestFlow(t *testing.T) {
	r, err := flow([]feedback{{"a", "b", 3, 0}, {"b", "a", 0, 3}})
	testenv.Must(t, err)
	near(t, "a", r["a"], 0.25)           // 1/4 + 0
	near(t, "b", r["b"], math.Sqrt(3)/4) // b = 1/4 + 1/2 · a / (a + b)

	r, err = flow([]feedback{{"a", "b", 1, 1}, {"b", "c", 0, 0}})
	testenv.Must(t, err)
	for _, user := range []string{"a", "b", "c"} {
		near(t, user, r[user], 1./4+1./2*1./2*2./3) // all ratings are neutral
	}
}
