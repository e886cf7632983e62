package history

import (
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A Stage says which of a use's facts is meant: its start, its being under way, or its end.
type Stage string

// The start and the end of a use stay facts. Running is a fact only between the two.
const (
	Started Stage = "started"
	Running Stage = "running"
	Ended   Stage = "ended"
)

// At returns a use's fact for another stage.
func (f Fact) At(stage Stage) *Fact {
	f.Use = stage
	return &f
}

// Until returns the end of the use whose start this is.
func (f Fact) Until(end time.Time) *Fact {
	f.lasted, f.Nanos = time.Duration(max(end.UnixNano()-f.Nanos, 0)), end.UnixNano()
	return f.At(Ended)
}

// Stop takes a use out of the sets of those that are running.
func (h *State) Stop(id string) {
	h.withdraw(h.running[id])
	delete(h.running, id)
}

// ReadBefore sums up a group as a use under way sees it, if the group counts that use: without it and those that
// started later. So no use is ended by its own count or a newcomer's, and a lower limit ends the newest.
func (h *State) ReadBefore(start *Fact, key cache.Key, now time.Time) (_ access.Properties, counted bool) {
	if start == nil {
		return nil, false
	}
	s := h.byName[key.ID]
	if s.Of.Use != Started && s.Of.Use != Running || !s.Of.passes(start.At(s.Of.Use)) || start.group(s.By, false) != key.Instance {
		return nil, false
	}
	g, from := s.groups[key.Instance], s.begin(now, &decide.Reading{})
	if g == nil {
		g = &group{}
	}
	sum, last := g.members.between(from, start.Point)
	values := sum.values()
	if s.Last != "" && last != nil && last.last != nil {
		values["last"] = last.last
	}
	if s.Distinct != "" {
		values["distinct"] = g.distinctBetween(from, start.Point)
	}
	return values, true
}

func (g *group) distinctBetween(from int64, end Point) (distinct int) {
	if from == -forever {
		earliest, _ := g.earliest.between(from, end)
		return earliest.count
	}
	for _, same := range g.byValue {
		if _, some := same.between(from, end); some != nil {
			distinct++
		}
	}
	return distinct
}
