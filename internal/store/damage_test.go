package store_test

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

func event(instance, id string) store.Change {
	return store.Change{Event: &workflow.Record{Event: workflow.Event{ID: id, Type: workflow.TaskClaimed, Instance: instance, Subject: "ann"}}}
}

// fill writes ten changes: 1, 3 and 10 are of the instance a, 2 is of b, and 4 starts c, which b has called.
func (f *fixture) fill() {
	answer := &store.Answer{ID: "p-1", Permit: true, Request: access.Request{Subject: access.Subject{ID: "ann"}}}
	must(f.t, f.append(map[string]bool{"a": true, "b": true}, started("a", ""), started("b", ""), event("a", "2"), started("c", "b")))
	must(f.t, f.append(nil, subject("ann"), subject("ben"), subject("ann"), store.Change{Answer: answer}, store.Change{Project: []byte("{}")}))
	must(f.t, f.append(nil, event("a", "3")))
}

// tamper runs a statement on the log's own tables, whose names it writes as {changes}. It must end in a condition.
func (f *fixture) tamper(statement string, args ...any) {
	f.t.Helper()
	prefix := "forecheck_"
	if f.tenant != "" {
		prefix, statement = "forecheck_tenant_", statement+" AND tenant = '"+f.tenant+"'"
	}
	db, err := sql.Open(f.driver, f.location)
	must(f.t, err)
	defer db.Close()
	result, err := db.ExecContext(f.t.Context(), strings.NewReplacer("{", prefix, "}", "").Replace(statement), args...)
	must(f.t, err)
	if rows, _ := result.RowsAffected(); rows == 0 {
		f.t.Fatalf("%s changed nothing", statement)
	}
}

// readAll reads what fill wrote in the ways that an engine does, and returns the keys and tables that are damaged.
func (f *fixture) readAll() (damaged []string, messages string) {
	ctx := f.t.Context()
	note := func(what string, err error) {
		damage, isDamage := errors.AsType[*store.Damage](err)
		switch {
		case err == nil:
			return
		case !isDamage:
			f.t.Fatalf("reading %s: %v", what, err)
		case damage.Keys == nil:
			damaged = append(damaged, what)
		}
		for _, key := range slices.Sorted(maps.Keys(damage.Keys)) {
			damaged = append(damaged, what+" "+key)
		}
		messages += err.Error() + "\n"
	}
	_, err := f.Head(ctx)
	note("head", err)
	_, err = f.Live(ctx)
	note("live", err)
	_, err = f.Find(ctx, store.Events, []string{"a", "b", "c", "d"}, 10)
	note("instance", err)
	_, err = f.All(ctx, store.Subjects, 10)
	note("subject", err)
	_, err = f.Find(ctx, store.Answers, []string{store.AnswerKey("ann", "p-1")}, 10)
	note("answer", err)
	_, err = f.All(ctx, store.Projects, 10)
	note("project", err)
	return damaged, messages
}

type tampering struct {
	statement string
	value     any
	// damaged is what can no longer be read, and place what the errors must say.
	damaged, place string
}

var tamperings = map[string]tampering{
	"a body":            {"UPDATE {changes} SET body = $1 WHERE position = 3", []byte(`{"id":"2","type":"task.claimed","instance":"a","subject":"anm","arrived":"0001-01-01T00:00:00Z"}`), "instance a", `the instance "a": change 3 is`},
	"a body past JSON":  {"UPDATE {changes} SET body = $1 WHERE position = 3", []byte("\x00{"), "instance a", "change 3 is"},
	"a false tombstone": {"UPDATE {changes} SET body = $1 WHERE position = 1", []byte(`{"purged":"2026-01-01T00:00:00Z"}`), "instance a", "change 1 is"},
	"a key":             {"UPDATE {changes} SET key = $1 WHERE position = 3", []byte("d"), "instance a, instance d", "has 2 of its changes"},
	"a kind":            {"UPDATE {changes} SET kind = $1 WHERE position = 3", 6, "instance a", "counts 3"},
	"a position":        {"UPDATE {changes} SET position = $1 WHERE position = 3", 99, "instance a", "change 99 is"},
	"a parent":          {"UPDATE {changes} SET parent = $1 WHERE position = 4", []byte("x"), "instance b, instance c", `"b" and 1 more`},
	"a hash":            {"UPDATE {changes} SET hash = $1 WHERE position = 10", make([]byte, 32), "instance a", "change 10 is"},
	"a short hash":      {"UPDATE {changes} SET hash = $1 WHERE position = 10", []byte("x"), "instance a", "change 10 is"},
	"a checksum":        {"UPDATE {changes} SET checksum = checksum + $1 WHERE position = 2", 1, "instance b", "change 2 is"},

	"no first event":        {"DELETE FROM {changes} WHERE position = $1", 1, "instance a", `the instance "a"`},
	"no middle event":       {"DELETE FROM {changes} WHERE position = $1", 3, "instance a", `the instance "a"`},
	"no last event":         {"DELETE FROM {changes} WHERE position = $1", 10, "instance a", `the instance "a"`},
	"no instance":           {"DELETE FROM {changes} WHERE key = $1", []byte("a"), "instance a", "has 0 of its changes"},
	"no called instance":    {"DELETE FROM {changes} WHERE position = $1", 4, "instance b, instance c", `the instance "b"`},
	"no last subject":       {"DELETE FROM {changes} WHERE position = $1", 7, "subject ann", `the subject "ann"`},
	"no subject":            {"DELETE FROM {changes} WHERE position = $1", 6, "subject ben", `the subject "ben"`},
	"no answer":             {"DELETE FROM {changes} WHERE position = $1", 8, "answer 3:annp-1", `the perform "p-1" of "ann"`},
	"no project":            {"DELETE FROM {changes} WHERE position = $1", 9, "project ", "the deployed projects"},
	"no summary":            {"DELETE FROM {keys} WHERE key = $1", []byte("a"), "instance a", "counts 0"},
	"a summary's count":     {"UPDATE {keys} SET changes = 1 WHERE key = $1", []byte("ann"), "subject ann", "counts 1"},
	"a summary's checksum":  {"UPDATE {keys} SET checksum = 1 WHERE key = $1", []byte("c"), "instance c", "do not add up"},
	"no live mark":          {"DELETE FROM {live} WHERE instance = $1", []byte("a"), "live", "the list of live instances"},
	"another live mark":     {"UPDATE {live} SET instance = $1 WHERE instance = (SELECT key FROM {changes} WHERE position = 2 LIMIT 1)", []byte("c"), "live", "the list of live instances"},
	"the head's position":   {"UPDATE {head} SET position = $1 WHERE true", 9, "head", "its head is"},
	"the head's hash":       {"UPDATE {head} SET hash = $1 WHERE true", make([]byte, 32), "head", "its head"},
	"the head's leases":     {"UPDATE {head} SET leases = $1 WHERE true", []byte("{}"), "head", "its head"},
	"the head's generation": {"UPDATE {head} SET generation = $1 WHERE true", "x", "head", "its head"},
	"the head's live sum":   {"UPDATE {head} SET live = $1 WHERE true", 1, "head, live", "its head"},
	"the head's migrated":   {"UPDATE {head} SET migrated = $1 WHERE true", 1, "head", "its head"},
	"no head":               {"DELETE FROM {head} WHERE position = $1", 10, "head, live", "is missing"},
}

func TestDamageIsFoundAndConfined(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, root *fixture) {
		intact := root.beside("intact")
		intact.fill()
		root.fill()
		for _, name := range slices.Sorted(maps.Keys(tamperings)) {
			c := tamperings[name]
			t.Run(name+" of a tenant", func(t *testing.T) {
				f := root.beside(strings.NewReplacer(" ", "-", "'", "").Replace(name))
				f.t = t
				f.fill()
				f.expectDamage(c)
			})
			t.Run(name, func(t *testing.T) {
				f := *root
				f.t = t
				defer f.saveTables()()
				f.expectDamage(c)
			})
		}
		if damaged, _ := intact.readAll(); damaged != nil || intact.Damage(t.Context()) != nil {
			t.Errorf("another tenant has the damage %q, %v", damaged, intact.Damage(t.Context()))
		}
	})
}

// saveTables returns a function that puts the default tenant's tables back.
func (f *fixture) saveTables() (putBack func()) {
	var save, restore string
	for _, table := range []string{"changes", "keys", "live", "head"} {
		save += fmt.Sprintf("CREATE TABLE saved_%s AS SELECT * FROM forecheck_%[1]s;", table)
		restore += fmt.Sprintf("DELETE FROM forecheck_%s; INSERT INTO forecheck_%[1]s SELECT * FROM saved_%[1]s; DROP TABLE saved_%[1]s;", table)
	}
	execute(f.t, f.driver, f.location, save)
	return func() { execute(f.t, f.driver, f.location, restore) }
}

func (f *fixture) expectDamage(c tampering) {
	f.t.Helper()
	must(f.t, f.Verify(f.t.Context()))
	f.tamper(c.statement, c.value)
	damaged, messages := f.readAll()
	if got := strings.Join(damaged, ", "); got != c.damaged || !strings.Contains(messages, c.place) {
		f.t.Errorf("the damage is to %q, want %q at %q:\n%s", got, c.damaged, c.place, messages)
	}
	if _, isDamage := errors.AsType[*store.Damage](f.Verify(f.t.Context())); !isDamage || f.Damage(f.t.Context()) == nil {
		f.t.Error("verifying finds no damage, or none is remembered")
	}
}

func TestReadInOrderNamesTheChangeThatIsWrong(t *testing.T) {
	onEveryLog(t, func(t *testing.T, f *fixture) {
		f.fill()
		expect := func(after int64, place string) {
			t.Helper()
			_, paged := f.Page(t.Context(), after, 10)
			if paged == nil || !strings.Contains(paged.Error(), place) {
				t.Errorf("got %v, want %q", paged, place)
			}
		}
		f.tamper("DELETE FROM {changes} WHERE position = 10")
		f.at(9)(f.Page(t.Context(), 8, 10))
		expect(9, "change 10 is missing")
		f.tamper("DELETE FROM {changes} WHERE position = 7")
		expect(0, "change 7 is missing")
		f.tamper("UPDATE {changes} SET kind = 3 WHERE position = 5")
		expect(0, "change 5 is not as it was written")
		must(t, f.Forge(t.Context(), 3, "ann", "ben"))
		expect(0, "change 3 does not follow from the hash")
		f.at(1, 2)(f.Page(t.Context(), 0, 2))
		if _, err := f.whole(); err == nil || errors.Is(err, store.ErrDiverged) {
			t.Errorf("catching up gives %v", err)
		}
	})
}

func TestLaterWritesDoNotHideDamage(t *testing.T) {
	onEveryLog(t, func(t *testing.T, f *fixture) {
		f.fill()
		f.tamper("DELETE FROM {changes} WHERE position = 10")
		f.tamper("DELETE FROM {live} WHERE instance = $1", []byte("b"))
		must(t, f.append(map[string]bool{"b": false, "e": true}, event("a", "3")))
		found, err := f.Find(t.Context(), store.Events, []string{"a", "b"}, 11)
		f.at(2, 4)(found, nil)
		if damage, _ := errors.AsType[*store.Damage](err); damage == nil || damage.Of("a") == nil || damage.Of("b") != nil {
			t.Errorf("got %v", err)
		}
		if _, err := f.Live(t.Context()); err == nil {
			t.Error("the live instances are taken as they are")
		}
	})
}

func TestUnreadableRowDamagesOnlyItsKey(t *testing.T) {
	f := newFixture(t, backends[0], "") // only SQLite lets a column hold a value of another type
	f.fill()
	f.expectDamage(tampering{"UPDATE {changes} SET checksum = $1 WHERE position = 3", "text", "instance a", "cannot be read"})
}

func TestTenantsDamageIsReportedWithoutItsKeysUntilItIsDeleted(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, f *fixture) {
		acme := f.beside("acme")
		acme.fill()
		acme.expectDamage(tamperings["no subject"])
		if err := f.Damage(t.Context()); err == nil || !strings.Contains(err.Error(), "acme") || strings.Contains(err.Error(), "ben") {
			t.Errorf("the store reports %v", err)
		}
		acme.tamper("DELETE FROM {head} WHERE true")
		if err := acme.CreateLog(t.Context()); err == nil {
			t.Error("a log that has lost its head begins again")
		}
		_, err := acme.EndLog(t.Context())
		must(t, errors.Join(err, f.Damage(t.Context()), acme.Erase(t.Context()), f.Damage(t.Context())))
	})
}

func TestEmptiedFileIsNotANewStore(t *testing.T) {
	for name, empty := range map[string]func(*fixture){
		"cut to nothing": func(f *fixture) { must(f.t, os.Truncate(f.location, 0)) },
		"cut short":      func(f *fixture) { must(f.t, os.Truncate(f.location, 4096)) },
		"zeroed":         func(f *fixture) { must(f.t, os.WriteFile(f.location, make([]byte, 8192), 0o600)) },
		"without tables": func(f *fixture) {
			execute(f.t, f.driver, f.location, "PRAGMA writable_schema = on; DELETE FROM sqlite_schema")
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, backends[0], "")
			f.fill()
			f.close()
			empty(f)
			before := read(t, f.location)
			expectRefusal(t, f.location, f.location)
			if !bytes.Equal(before, read(t, f.location)) {
				t.Error("the file was changed")
			}
			must(t, os.Remove(f.location))
			f.open()
			f.expect(0)
		})
	}
}

// Whichever byte of the file changes, a read fails or gives what was written.
func TestNoChangedByteOfTheFileIsBelieved(t *testing.T) {
	f := newFixture(t, backends[0], "")
	f.fill()
	want, err := f.everything()
	must(t, err)
	f.close()
	file, noticed := read(t, f.location), 0
	for at := 4096; at < len(file); at++ {
		// Most of the file is empty or the schema's text. Every eleventh of the other bytes keeps the test quick.
		if page := file[at&^4095:][:4096]; file[at] == 0 || at%11 != 0 || bytes.Contains(page, []byte("CREATE ")) {
			continue
		}
		changed := slices.Clone(file)
		changed[at] ^= 1 << (at % 8)
		must(t, os.WriteFile(f.location, changed, 0o600))
		s, err := store.Open(t.Context(), f.location)
		if err != nil {
			continue
		}
		got, err := (&fixture{SQL: s, t: t}).everything()
		if err != nil {
			noticed++
		} else if got != want {
			t.Errorf("with byte %d changed, the store gives\n%s, want\n%s", at, got, want)
		}
		must(t, s.Close())
	}
	if noticed < 100 {
		t.Errorf("only %d changes were noticed", noticed)
	}
}

// everything returns, as text, what an engine would read of what fill wrote.
func (f *fixture) everything() (string, error) {
	ctx := f.t.Context()
	head, err := f.Head(ctx)
	live, liveErr := f.Live(ctx)
	events, eventsErr := f.Find(ctx, store.Events, []string{"a", "b", "c"}, 10)
	subjects, subjectsErr := f.All(ctx, store.Subjects, 10)
	answers, answersErr := f.Find(ctx, store.Answers, []string{store.AnswerKey("ann", "p-1")}, 10)
	projects, projectsErr := f.All(ctx, store.Projects, 10)
	slices.Sort(live)
	text, textErr := json.Marshal([]any{head, live, events, subjects, answers, projects})
	return string(text), errors.Join(err, liveErr, eventsErr, subjectsErr, answersErr, projectsErr, textErr)
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}
