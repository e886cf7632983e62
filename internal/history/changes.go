package history

import (
	"cmp"
	"time"

	"github.com/forecheck/forecheck/internal/store"
)

// FactOf returns the fact of a perform, a business event, or the start or end of a use. It also returns when the
// change arrived, if it is of a kind that has a time.
func FactOf(c *store.Change) (_ *Fact, arrived time.Time) {
	switch {
	case c.Answer != nil:
		f := RequestFact(&c.Answer.Request)
		f.Point, f.Name = Point{Nanos: c.Answer.At.UnixNano(), Position: c.Position}, c.Answer.ID
		f.Denied, f.Instance = !c.Answer.Permit, cmp.Or(f.Instance, c.Answer.Instance)
		return &f, c.Answer.At
	case c.Business != nil:
		return new(EventFact(c.Business)), c.Business.Arrived
	case c.Use != nil && !c.Use.Ended.IsZero():
		return StartOf(c.Use, c.Position).Until(c.Use.Ended), c.Use.Ended
	case c.Use != nil && c.Use.Revoked == nil:
		return StartOf(c.Use, c.Position), c.Use.Started
	case c.Event != nil:
		return nil, c.Event.Arrived
	case c.Tick != nil:
		return nil, c.Tick.At
	}
	return nil, time.Time{}
}

// StartOf returns the fact that a use has started.
func StartOf(u *store.Use, position int64) *Fact {
	f := RequestFact(&u.Request)
	f.Point, f.Name, f.Instance = Point{Nanos: u.Started.UnixNano(), Position: position}, u.ID, cmp.Or(f.Instance, u.Instance)
	return f.At(Started)
}

// ReadsChange reports whether a change can alter what the history says.
func (s *State) ReadsChange(c *store.Change) bool {
	if c.Event != nil {
		return s.ReadsLifeCycles()
	}
	f, _ := FactOf(c)
	return f != nil && (s.Reads(f) || c.Use != nil && s.Reads(f.At(Running)))
}

// Tell takes in changes of the log. The steps of instances come through [State.SetInstance] instead.
func (s *State) Tell(changes []store.Change) {
	for i := range changes {
		c := &changes[i]
		f, arrived := FactOf(c)
		if !arrived.IsZero() {
			s.Advance(arrived)
		}
		switch {
		case f != nil:
			s.Add(f)
		case c.Tick != nil && c.Tick.PurgedUpTo.After(s.PurgedUpTo):
			s.PurgedUpTo = c.Tick.PurgedUpTo
		case c.Tombstone != nil: // a use's start may have been read before the purge
			if id, isUse := store.UseID(c.Tombstone.Key); isUse {
				s.Stop(id)
			}
		}
	}
}
