package outside

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// The twin keeps each result with its age, and forgets by scanning. A result is the number of its call, so the
// registry agrees only if it calls exactly when the twin does.
func TestResultsAreKeptExactlyAsLongAsDeclared(t *testing.T) {
	r := newRig(t, nil)
	lives := map[string]time.Duration{"minute": time.Minute, "hour": time.Hour}
	spellings := [][]string{{"1", "1.0", "10e-1"}, {"9007199254740992"}, {"9007199254740993", "9007199254740993.00"}}
	proptest.Check(t, "60", func(t *rapid.T) {
		type question struct {
			function string
			key      int
		}
		type result struct {
			number int64
			age    time.Duration
		}
		r.register(maxTimeoutMillis)
		known, calls := map[question]*result{}, r.calls.Load()
		for range 40 {
			q := question{proptest.Pick(t, "minute", "hour"), proptest.Below(t, len(spellings))}
			key, step := proptest.Pick(t, spellings[q.key]...), proptest.Below(t, 12)
			passed := time.Duration(0)
			switch step {
			case 0:
				r.report(`{}`)
			case 1:
				r.report(`{"function": "` + q.function + `"}`)
			case 2, 3:
				r.report(`{"function": "` + q.function + `", "arguments": [{"b": [` + key + `], "a": null}]}`)
			case 4, 5:
				passed = proptest.Pick(t, time.Second, 59*time.Second, 59*time.Minute)
				r.advance(passed)
			default:
				if known[q] == nil {
					calls++
					known[q] = &result{number: calls}
				}
				if got := r.ask(q.function, map[string]any{"a": nil, "b": []any{json.Number(key)}}); got != strconv.FormatInt(known[q].number, 10) {
					t.Fatalf("%v gives %s, want %d", q, got, known[q].number)
				}
			}
			for other, kept := range known {
				kept.age += passed
				if kept.age >= lives[other.function] || step == 0 || step == 1 && other.function == q.function || step < 4 && other == q {
					delete(known, other)
				}
			}
		}
	})
}

func TestAnAnswerCanShortenItsTimeButNotLengthenIt(t *testing.T) {
	r := newRig(t, func(w http.ResponseWriter, _ *http.Request, n int64) {
		fmt.Fprintf(w, `{"result": %d, "cache_seconds": 100}`, n)
	})
	r.expect("1", "minute", "a")
	r.expect("2", "hour", "a")
	r.advance(61 * time.Second)
	r.expect("3", "minute", "a")
	r.expect("2", "hour", "a")
	r.advance(40 * time.Second)
	r.expect("4", "hour", "a")
}

func TestTheTimeCountsFromWhenTheCallBegan(t *testing.T) {
	answer, arrived, open := gate("")
	r := newRig(t, answer)
	first := r.begin("minute", "a")
	<-arrived
	r.advance(time.Minute)
	close(open)
	<-first
	r.expect("2", "minute", "a")
}

func TestACallUnderWayDoesNotOutliveAChange(t *testing.T) {
	for name, change := range map[string]func(*rig){
		"service":      func(r *rig) { r.report(`{}`) },
		"function":     func(r *rig) { r.report(`{"function": "hour"}`) },
		"arguments":    func(r *rig) { r.report(`{"function": "hour", "arguments": ["a"]}`) },
		"registration": func(r *rig) { r.register(maxTimeoutMillis) },
	} {
		for _, askedMeanwhile := range []bool{true, false} {
			t.Run(name, func(t *testing.T) {
				answer, arrived, open := gate("")
				r := newRig(t, answer)
				first := r.begin("hour", "a")
				<-arrived
				change(r)
				if askedMeanwhile {
					r.expect("2", "hour", "a")
				}
				close(open)
				if got := <-first; got != "1" {
					t.Errorf("the earlier caller gets %s", got)
				}
				r.expect("2", "hour", "a")
			})
		}
	}
}

func TestEqualCallsAreMergedAsFarAsTheyMayBeCached(t *testing.T) {
	for rest, want := range map[string]string{"": "1", `, "cache_seconds": 0`: "2"} {
		answer, arrived, open := gate(rest)
		r := newRig(t, answer)
		impatient, leave := context.WithCancel(t.Context())
		go func() {
			<-arrived
			leave()
		}()
		if _, err := r.Call(impatient, "s.hour", Arguments{"a"}); err == nil {
			t.Error("a caller that has left gets a result")
		}
		before := r.clock.Load()
		second := r.begin("hour", "a")
		testenv.Eventually(t, func() error {
			if r.clock.Load() == before {
				return errors.New("the second has not asked")
			}
			return nil
		})
		close(open)
		if got := <-second; got != want {
			t.Errorf("with %q, the second caller gets %s, want %s", rest, got, want)
		}
	}
	answer, arrived, open := gate("")
	r := newRig(t, answer)
	first := r.begin("never", []any{})
	<-arrived
	r.expect("2", "never", []any{})
	close(open)
	<-first
	r.expect("3", "never", []any{})
}

func TestAHeldOutcomeLastsUntilAReport(t *testing.T) {
	r, ctx := newRig(t, nil), Holding(t.Context())
	for i, want := range []string{"1", "1", "2", "2"} {
		if i == 2 {
			r.report(`{"function": "never", "arguments": [[]]}`)
		}
		if got, err := r.Call(ctx, "s.never", Arguments{[]any{}}); string(got) != want {
			t.Errorf("call %d gives %s, %v", i, got, err)
		}
	}
}

func TestTheCacheIsBounded(t *testing.T) {
	big := strings.Repeat("x", maxAnswer-100)
	r := newRig(t, func(w http.ResponseWriter, _ *http.Request, _ int64) { fmt.Fprintf(w, `{"result": %q}`, big) })
	for i := range 20 {
		r.expect("xxxx", "hour", strconv.Itoa(i))
	}
	r.expect("xxxx", "hour", "19")
	r.expect("xxxx", "hour", "0")
	if r.calls.Load() != 21 || r.results.bytes > resultBytes || r.results.calls.Len() > 16 {
		t.Errorf("after %d calls, it has %d results in %d bytes", r.calls.Load(), r.results.calls.Len(), r.results.bytes)
	}
}

func TestAServiceThatHangsIsLeftAloneForAWhile(t *testing.T) {
	r := newRig(t, func(w http.ResponseWriter, request *http.Request, n int64) {
		if n == 2 || n == 3 {
			_, _ = io.Copy(io.Discard, request.Body)
			fmt.Fprint(w, `{"result": `)
			w.(http.Flusher).Flush()
			<-request.Context().Done()
		}
		fmt.Fprintf(w, `{"result": %d}`, n)
	})
	r.register(300)
	r.expect("1", "hour", "cached")
	for range 2 {
		r.expect("s.hour: the service gave no answer within 300ms", "hour", "a")
		r.expect("within 300ms a moment ago", "minute", "b")
		r.expect("1", "hour", "cached")
		r.advance(pause)
	}
	if failure := r.Summaries()[0].Failure; !strings.Contains(failure, "no answer") {
		t.Errorf("the failure shown is %q", failure)
	}
	r.expect("4", "hour", "a")
	r.expect("5", "minute", "b")
	if failure := r.Summaries()[0].Failure; failure != "" {
		t.Errorf("the failure shown is %q", failure)
	}
}

func TestOneSlowCallDoesNotStopAServiceThatAnswersOthers(t *testing.T) {
	answer, arrived, open := gate("")
	defer close(open)
	r := newRig(t, answer)
	r.register(500)
	slow := r.begin("hour", "slow")
	<-arrived
	r.expect("2", "hour", "a")
	<-slow
	r.expect("3", "hour", "b")
}
