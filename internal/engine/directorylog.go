package engine

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sort"
	"sync"

	"github.com/tidwall/btree"

	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// A directoryLog has every change to a subject or a substitution, so that an act can be judged by the directory as it
// was when the act was recorded.
type directoryLog struct {
	// mu lets the past be read without the engine's lock. It is taken after that one, which the writer holds too.
	mu sync.RWMutex
	// subjects and substitutions have the changes to each id, oldest first.
	subjects, substitutions map[string][]store.Change
	// byDeputy has the ids of the substitutions in which each subject has ever been the deputy.
	byDeputy map[string][]string
	// The engine's lock guards these. DeputyChanged has the position at which each deputy's substitutions last changed,
	// and substitutionIDs those that are not deleted.
	deputyChanged   map[string]int64
	substitutionIDs btree.Set[string]
}

// keptSubstitutions bounds those in a deputy's entry. It leaves room for as many that have ended as may be to come.
const keptSubstitutions = 2 * MaxSubstitutions

func newDirectoryLog() *directoryLog {
	return &directoryLog{
		subjects: map[string][]store.Change{}, substitutions: map[string][]store.Change{},
		byDeputy: map[string][]string{}, deputyChanged: map[string]int64{},
	}
}

func (l *directoryLog) readSubstitutions(ctx context.Context, from Store, upTo int64) error {
	changes, err := from.All(ctx, store.Substitutions, upTo)
	for _, change := range changes {
		l.add(change)
	}
	return err
}

// add takes a change, and returns the ids of the subjects whose entries it changes.
func (l *directoryLog) add(change store.Change) (ids []string) {
	if change.Subject == nil && change.Substitution == nil {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if s := change.Subject; s != nil {
		l.subjects[s.ID] = append(l.subjects[s.ID], change)
		return []string{s.ID}
	}
	s := change.Substitution
	if old := lastUpTo(l.substitutions[s.ID], math.MaxInt64).Substitution; old != nil && !old.Deleted && old.Deputy != s.Deputy {
		ids, l.deputyChanged[old.Deputy] = append(ids, old.Deputy), change.Position
	}
	l.substitutions[s.ID] = append(l.substitutions[s.ID], change)
	if s.Deleted {
		l.substitutionIDs.Delete(s.ID)
		return ids
	}
	l.substitutionIDs.Insert(s.ID)
	l.deputyChanged[s.Deputy] = change.Position
	if !slices.Contains(l.byDeputy[s.Deputy], s.ID) {
		l.byDeputy[s.Deputy] = append(l.byDeputy[s.Deputy], s.ID)
	}
	return append(ids, s.Deputy)
}

// lastUpTo returns the last of some changes that is no later than a position. It is empty if there is none.
func lastUpTo(changes []store.Change, position int64) store.Change {
	if n := sort.Search(len(changes), func(i int) bool { return changes[i].Position > position }); n > 0 {
		return changes[n-1]
	}
	return store.Change{}
}

// subject returns the last change to a subject up to a position. It is empty if there is none.
func (l *directoryLog) subject(id string, position int64) store.Change {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return lastUpTo(l.subjects[id], position)
}

// substitution returns the one with an id, or nil.
func (l *directoryLog) substitution(id string) *workflow.Substitution {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if s := lastUpTo(l.substitutions[id], math.MaxInt64).Substitution; s != nil && !s.Deleted {
		return &s.Substitution
	}
	return nil
}

// substitutionsOf returns those in which a subject was the deputy at a position, sorted by whom they are for. Of
// very many, it leaves out those that end first.
func (l *directoryLog) substitutionsOf(deputy string, position int64) (all []workflow.Substitution) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for _, id := range l.byDeputy[deputy] {
		if s := lastUpTo(l.substitutions[id], position).Substitution; s != nil && !s.Deleted && s.Deputy == deputy {
			all = append(all, s.Substitution)
		}
	}
	if len(all) > keptSubstitutions {
		slices.SortStableFunc(all, func(a, b workflow.Substitution) int { return b.Until.Compare(a.Until) })
		all = all[:keptSubstitutions]
	}
	slices.SortFunc(all, func(a, b workflow.Substitution) int {
		return cmp.Or(cmp.Compare(a.For, b.For), cmp.Compare(a.ID, b.ID))
	})
	return all
}

// mayBeOfDeputy reports whether a record may say that a deputy has acted.
func (l *directoryLog) mayBeOfDeputy(r *workflow.Record) bool {
	if r.For != "" || !r.Type.OfTask() || r.Subject == "" {
		return r.For != ""
	}
	return slices.ContainsFunc(l.substitutionsOf(r.Subject, r.Position), func(s workflow.Substitution) bool { return s.InForce(r.At()) })
}
