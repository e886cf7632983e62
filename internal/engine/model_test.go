package engine_test

import (
	"encoding/json"
	"maps"
	"math/big"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
)

// A modelView is the folded state that one question is answered from.
type modelView struct {
	*model
	all map[string]*modelInstance
	// ignoresQuorums asks how it will be once they are reached.
	ignoresQuorums bool
}

func (m *model) view() modelView { return modelView{model: m, all: m.instances()} }

// decide reports whether a request is permitted, and for whom its subject stands in if only as a deputy.
func (v modelView) decide(r access.Request) (permit bool, principal string) {
	if v.permitsInOwnRight(r) {
		return true, ""
	}
	if principals := v.standsInFor(r); len(principals) > 0 {
		return true, principals[0]
	}
	return false, ""
}

func (v modelView) permitsInOwnRight(r access.Request) bool {
	s := modelSetting{request: r, subject: v.subject(r.Subject), instance: v.started(r.Resource.Instance)}
	granted := false
	switch r.Resource.Type {
	case access.Definition:
		def := modelDefinitionOf(v.project(), r.Resource.ID)
		granted = def != nil && r.Action.Name == "start" && s.subject.holds(def.Start)
	case access.Process:
		s.instance = v.started(r.Resource.ID)
		granted = s.instance != nil && s.subject.holds(s.instance.def.Manage) && map[string]bool{
			"cancel":  !modelEnded(s.instance.status),
			"suspend": s.instance.status == workflow.Running,
			"resume":  s.instance.status == workflow.Suspended,
		}[r.Action.Name]
	case access.Task:
		s.task = v.task(r.Resource)
		to, _ := r.Action.Properties["to"].(string)
		granted = s.task != nil && (v.grantsTask(s.subject, r.Action.Name, s.task, to) || v.override(r) != nil)
	default:
		return v.permitsObject(s)
	}
	return granted && !v.denies(s)
}

func (v modelView) started(id string) *modelInstance {
	if in := v.all[id]; in != nil && in.def != nil {
		return in
	}
	return nil
}

func (v modelView) task(r access.Resource) *modelTask {
	if in := v.started(r.Instance); in != nil && r.Type == access.Task {
		return in.tasks[r.ID]
	}
	return nil
}

func (v modelView) grantsTask(s modelSubject, action string, t *modelTask, to string) bool {
	if t.def == nil {
		return false
	}
	owns, manages := !s.barred && t.owner() == s.id, s.holds(t.in.def.Manage)
	switch action {
	case "claim":
		return v.mayHold(s, t) && t.owner() == ""
	case "complete":
		return v.mayHold(s, t) && (t.owner() == "" || owns && v.inTime(t))
	case "release":
		return (owns || manages) && t.status == workflow.Claimed && t.in.status == workflow.Running
	case "assign", "delegate":
		_, receives := v.holdsFor(v.named(to), t)
		return (action == "assign" && manages || action == "delegate" && owns) && to != "" && to != t.owner() && v.available(t) && receives
	}
	return false
}

func (v modelView) inTime(t *modelTask) bool {
	return t.def.WithinNanos == 0 || v.now.Sub(t.since) <= time.Duration(t.def.WithinNanos)
}

// available reports whether anybody can hold a task at present.
func (v modelView) available(t *modelTask) bool {
	return t.in.status == workflow.Running && !modelEnded(t.status) && modelWithinHours(t.def.Hours, v.now)
}

func (v modelView) mayHold(s modelSubject, t *modelTask) bool {
	return v.available(t) && t.hasCandidate(s) && len(v.objections(s, t, modelInOwnRight)) == 0
}

// qualifies reports whether someone could claim a task in their own right, if it were open and available.
func (v modelView) qualifies(s modelSubject, t *modelTask) bool {
	return t.hasCandidate(s) && len(v.objections(s, t, modelInOwnRight))+len(v.underlying("claim", s, t)) == 0
}

func (t *modelTask) offeredTo(s modelSubject) bool {
	return t.def != nil && t.in.status == workflow.Running && !modelEnded(t.status) && !s.barred &&
		t.hasCandidate(s)
}

func (t *modelTask) hasCandidate(s modelSubject) bool {
	return !s.barred && (s.holds(t.candidates.Roles) || slices.Contains(t.candidates.Users, s.id) || t.extra == s.id ||
		t.overriddenFor(s.id) && t.override.candidacy)
}

// otherCandidates returns a task's candidates but its owner.
func (v modelView) otherCandidates(t *modelTask) []string {
	return slices.DeleteFunc(slices.Clone(propPeople), func(id string) bool { return id == t.owner() || !t.hasCandidate(v.named(id)) })
}

func (v modelView) stranded(t *modelTask) bool {
	people := v.otherCandidates(t)
	if t.owner() != "" {
		people = []string{t.owner()}
	}
	v.ignoresQuorums = true
	return !slices.ContainsFunc(people, func(id string) bool {
		_, may := v.holdsFor(v.named(id), t)
		return may
	})
}

func (v modelView) waitsForQuorum(t *modelTask) bool {
	return v.dutyCodes(modelSubject{}, t, modelInOwnRight)["quorum"]
}

// override returns what a request sets aside if it is granted only as an override, or else nil.
func (v modelView) override(r access.Request) *modelOverride {
	t, giver := v.task(r.Resource), v.subject(r.Subject)
	to, _ := r.Action.Properties["to"].(string)
	if t == nil || t.def == nil || r.Action.Name != "assign" || r.Action.Properties["reason"] == nil || v.grantsTask(giver, "assign", t, to) {
		return nil
	}
	who, alone := v.named(to), len(v.otherCandidates(t)) == 0
	receives := to != "" && to != giver.id && to != t.owner() && !who.barred && (t.hasCandidate(who) || alone)
	if !receives || !giver.holds(t.in.def.Override) || !alone && !v.stranded(t) || !v.available(t) ||
		v.dutyCodes(who, t, modelInOwnRight)[modelUnconfirmed] || v.waitsForQuorum(t) {
		return nil
	}
	override := &modelOverride{!t.hasCandidate(who), v.underlying("claim", who, t), map[string]access.Properties{}}
	for id, in := range v.all {
		override.variables[id] = maps.Clone(in.variables)
	}
	return override
}

func modelWithinHours(h *workflow.Hours, now time.Time) bool {
	if h == nil {
		return true
	}
	zone, err := time.LoadLocation(h.Zone)
	if err != nil {
		panic(err)
	}
	local := now.In(zone)
	minute, today := local.Hour()*60+local.Minute(), int(local.Weekday())
	opens := func(day int) bool { return len(h.Days) == 0 || slices.Contains(h.Days, day) }
	if h.From < h.To {
		return opens(today) && h.From <= minute && minute < h.To
	}
	return opens(today) && minute >= h.From || opens((today+6)%7) && minute < h.To
}

func (v modelView) permitsObject(s modelSetting) bool {
	used := false
	for _, in := range v.all {
		if named := s.request.Resource.Instance; named != "" && named != in.id || in.def == nil || modelEnded(in.status) {
			continue
		}
		usedHere := false
		for _, t := range in.tasks {
			if t.def == nil || t.owner() != s.subject.id {
				continue
			}
			for _, use := range t.def.Uses {
				if !modelUses(use, in, s.request) {
					continue
				}
				used, usedHere = true, true
				inTask := modelSetting{s.request, s.subject, in, t}
				granted := v.grantsTask(s.subject, "complete", t, "") && modelInBounds(use.Bounds, s.request.Action.Properties) &&
					len(v.underlying("complete", s.subject, t)) == 0
				if (granted || v.allows(inTask)) && !v.denies(inTask) {
					return true
				}
			}
		}
		if here := (modelSetting{s.request, s.subject, in, nil}); !usedHere && !v.allows(s) && v.allows(here) && !v.denies(here) {
			return true
		}
	}
	return !used && v.allows(s) && !v.denies(s)
}

func modelUses(use workflow.Permission, in *modelInstance, r access.Request) bool {
	if use.Action != r.Action.Name || use.Resource != r.Resource.Type {
		return false
	}
	if n := modelNumber(in.variables[use.Variable]); n != nil {
		return n.IsInt() && n.Num().String() == r.Resource.ID
	}
	return use.Variable == "" || in.variables[use.Variable] == r.Resource.ID
}

func modelInBounds(bounds []workflow.Bound, properties access.Properties) bool {
	return !slices.ContainsFunc(bounds, func(b workflow.Bound) bool {
		n, limit := modelNumber(properties[b.Property]), modelNumber(b.Limit)
		return n == nil || b.Max && n.Cmp(limit) > 0 || !b.Max && n.Cmp(limit) < 0
	})
}

func modelNumber(v any) *big.Rat {
	switch v := v.(type) {
	case int:
		return big.NewRat(int64(v), 1)
	case float64:
		return new(big.Rat).SetFloat64(v)
	case json.Number:
		n, _ := new(big.Rat).SetString(string(v))
		return n
	}
	return nil
}
