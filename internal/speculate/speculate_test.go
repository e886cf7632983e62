package speculate

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

var noon = time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)

func visit(m *Model, subject string, pages ...string) {
	for _, page := range pages {
		m.Observe(subject, Item{"read", page}, noon)
	}
}

func TestTheModelFollowsAChange(t *testing.T) {
	m := NewModel()
	for _, next := range []string{"old", "new"} {
		for range map[string]int{"old": 1000, "new": 15}[next] {
			visit(m, "ann", "home", next)
		}
		visit(m, "ann", "home")
		if m.Predict("ann", 1)[0].Resource != next {
			t.Errorf("after home, want %s, got %v", next, m.Predict("ann", 3))
		}
	}
}

func TestWhatIsDoneToOneResourceCarriesOverToANewOne(t *testing.T) {
	m := NewModel()
	for i := range 100 {
		m.Observe("ann", Item{"open", fmt.Sprint(i)}, noon)
		m.Observe("ann", Item{"sign", fmt.Sprint(i)}, noon)
	}
	m.Observe("ben", Item{"open", "new"}, noon)
	if got := m.Predict("ben", 1); got[0].Item != (Item{"sign", "new"}) {
		t.Errorf("got %v", got)
	}
}

func TestMemoryIsBounded(t *testing.T) {
	m := NewModel()
	m.tallies.limit, m.sessions.limit = 500, 50
	for i := range 20_000 {
		visit(m, fmt.Sprint(i%700), fmt.Sprint(i))
	}
	if tallies, sessions := len(m.tallies.newer)+len(m.tallies.older), len(m.sessions.newer)+len(m.sessions.older); tallies > 1000 || sessions > 100 {
		t.Errorf("it holds %d contexts and %d sessions", tallies, sessions)
	}
}

func TestASavedModelPredictsTheSame(t *testing.T) {
	m, path, random := NewModel(), filepath.Join(t.TempDir(), "model"), rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		m.Observe(fmt.Sprint(random.IntN(3)), Item{fmt.Sprint(random.IntN(3)), fmt.Sprint(random.IntN(9))}, noon)
	}
	testenv.Must(t, m.Save(path))
	loaded, err := Load(path)
	testenv.Must(t, err)
	for _, m := range []*Model{m, loaded} {
		m.Observe("1", Item{"1", "1"}, noon.Add(24*time.Hour))
	}
	if got, want := loaded.Predict("1", 5), m.Predict("1", 5); !reflect.DeepEqual(got, want) || len(got) != 5 {
		t.Errorf("got %v, want %v", got, want)
	}
	whole, err := os.ReadFile(path)
	testenv.Must(t, err)
	for _, data := range [][]byte{nil, []byte("time,subject"), whole[:len(whole)/2]} {
		testenv.Must(t, os.WriteFile(path, data, 0o600))
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), "not a model") {
			t.Errorf("%d bytes give %v", len(data), err)
		}
	}
}

func TestNamesStayWholeAndStayText(t *testing.T) {
	for _, name := range []string{"plain", "=SUM(A1)", "a:b", "100%", "%41", " padded ", "line\nbreak", "-1", "é"} {
		o := Observed{Subject: "ann", Action: name, Type: name, ID: name}
		if item := o.item(); !reflect.DeepEqual(o.next(item), o.request()) || strings.ContainsAny(item.Action[:1]+item.Resource[:1], "=+-@ ") {
			t.Errorf("%q becomes %q", name, item)
		}
	}
}

func TestALogsNamesMatchALiveRequests(t *testing.T) {
	live := Observed{Action: "s3:Get", Type: "doc", ID: "a:b"}
	for _, logged := range []Item{{"s3:Get", "doc: a:b"}, live.item()} {
		if subject, item, typed := AsObserved("urn:ann", logged); subject != escape("urn:ann") || item != live.item() || !typed {
			t.Errorf("%q becomes %q", logged, item)
		}
	}
	if _, _, typed := AsObserved("ann", Item{"read", "p5"}); typed {
		t.Error("p5 has a type")
	}
}

type emptyCache struct{}

func (emptyCache) Lacks(*access.Request) bool             { return true }
func (emptyCache) Fill(context.Context, []access.Request) {}

func TestSpeculationKeepsToItsBudgetAndBacksOffWhileItIsWrong(t *testing.T) {
	r, err := NewRunner(Options{Top: 1, Threshold: 1e-9, Budget: 100}, emptyCache{})
	testenv.Must(t, err)
	now, fresh := noon, 0
	// play returns how many predictions were worked out for a thousand requests.
	play := func(gap time.Duration, page func(i int) int) int64 {
		before := r.Stats().Filled
		for i := range 1000 {
			now = now.Add(gap)
			r.round([]Observed{{Subject: "ann", Action: "read", Type: "page", ID: fmt.Sprint(page(i))}}, now)
			for len(r.fills) > 0 {
				<-r.fills
			}
		}
		return r.Stats().Filled - before
	}
	regular, erratic := func(i int) int { return i % 3 }, func(int) int { fresh--; return fresh }
	if filled := play(time.Millisecond, regular); filled < 150 || filled > 200 {
		t.Errorf("in one second with a budget of 100, %d guesses were worked out", filled)
	}
	play(time.Second, erratic)
	if filled := play(time.Second, erratic); filled > 1000/oneIn {
		t.Errorf("%d guesses were worked out while all were wrong", filled)
	}
	if filled, stats := play(time.Second, regular), r.Stats(); filled < 900 || stats.Used < 1000 || stats.Wasted == 0 || stats.Skipped == 0 {
		t.Errorf("%d were worked out once they were right again: %+v", filled, stats)
	}
}

// The files in testdata are what users may have on disk. They are never rewritten.
func TestModelsOfEveryFormatPredictAsTheyDid(t *testing.T) {
	for version := 1; version <= format; version++ {
		m, err := Load(fmt.Sprintf("testdata/%d.model", version))
		testenv.Must(t, err)
		for subject, want := range map[string]string{"ann": "cart", "ben": "help"} { // what each did after home, 20 times
			visit(m, subject, "home")
			if got := m.Predict(subject, 1); len(got) != 1 || got[0].Item != (Item{"read", want}) {
				t.Errorf("format %d foresees %v for %s", version, got, subject)
			}
		}
	}
}
