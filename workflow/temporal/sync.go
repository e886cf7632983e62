package temporal

import (
	"context"
	"errors"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.temporal.io/sdk/activity"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	facts "github.com/forecheck/forecheck/workflow"
)

// A state is how a run wants its instance to be. A run sends all of it, not a change, because Forecheck can be ahead
// of the run: Temporal goes back on a reset, or when a worker dies before its work is recorded, and Forecheck does not.
type state struct {
	Instance  string            `json:"instance"`
	Run       string            `json:"run"`             // the original run id
	Start     *start            `json:"start,omitempty"` // until the instance is known to exist
	Variables access.Properties `json:"variables,omitempty"`
	Open      []openTask        `json:"open,omitempty"`
	End       facts.EventType   `json:"end,omitempty"`
}

type start struct {
	Process    string     `json:"process"`
	Parent     string     `json:"parent,omitempty"`
	IsChild    bool       `json:"is_child,omitempty"`
	Credential credential `json:"credential,omitempty"`
	At         time.Time  `json:"at"`
}

type openTask struct {
	ID         string            `json:"id"`
	Name       string            `json:"name"`
	Candidates *facts.Candidates `json:"candidates,omitempty"`
}

// synced has the ids under which the instance and the open tasks are in Forecheck.
type synced struct {
	Instance string   `json:"instance"`
	Tasks    []string `json:"tasks,omitempty"`
}

// endID is the id of an end that Temporal caused, which a reset or a retry may undo. A manager's cancel has another id.
const endID = "temporal-end"

// A ledger is an instance's events, with those that are yet to be sent.
type ledger struct {
	instance string
	events   []facts.Event
	sent     int
}

func (l *ledger) add(e facts.Event) {
	e.Instance = l.instance
	l.events = append(l.events, e)
}

func (l *ledger) end() *facts.Event {
	if at := slices.IndexFunc(l.events, endsProcess); at >= 0 {
		return &l.events[at]
	}
	return nil
}

func endsProcess(e facts.Event) bool {
	return e.Type == facts.ProcessCompleted || e.Type == facts.ProcessCancelled
}

// sync is the activity that sends whatever events make Forecheck agree with a state. Doing it again changes nothing.
func (p *plugin) sync(ctx context.Context, want state) (synced, error) {
	l, err := p.current(ctx, want)
	if err != nil {
		return synced{}, err
	}
	if want.Start != nil && l.events[0].Process != want.Start.Process {
		return synced{}, final(access.Invalid.Errorf("an instance of %s cannot go on as one of %s; start a child workflow", l.events[0].Process, want.Start.Process))
	}
	l.setVariables(want.Run, want.Variables)
	tasks, err := l.setTasks(want.Open)
	if err != nil {
		return synced{}, final(err)
	}
	if want.End != "" && l.end() == nil {
		l.add(facts.Event{ID: endID, Type: want.End})
	}
	if err := p.checkRunIsOpen(ctx, want.Instance); err != nil {
		return synced{}, err
	}
	for unsent := range slices.Chunk(l.events[l.sent:], access.MaxBatch) {
		if _, err := p.Forecheck.Apply(ctx, unsent...); err != nil {
			return synced{}, fromService(err)
		}
	}
	return synced{l.instance, tasks}, nil
}

// checkRunIsOpen stops a sync activity that has outlived its run, and so could undo what the next run has done. A
// local activity is short, and is spared the round trip.
func (p *plugin) checkRunIsOpen(ctx context.Context, instance string) error {
	if !activity.IsActivity(ctx) || activity.GetInfo(ctx).IsLocalActivity {
		return nil
	}
	of, _ := chainOf(instance)
	latest, err := p.describe(ctx, of)
	if err == nil && (latest.id != activity.GetInfo(ctx).WorkflowExecution.RunID || ends[latest.status] != "") {
		return errors.New("the run has closed")
	}
	return err
}

// current returns the ledger of the chain's latest instance, and begins one if need be.
func (p *plugin) current(ctx context.Context, want state) (*ledger, error) {
	var ended *ledger
	for id := want.Instance; ; id = successor(id) {
		records, err := p.Forecheck.Events(ctx, id)
		if err != nil && !errors.Is(err, access.NotFound) {
			return nil, fromService(err)
		}
		l := &ledger{instance: id, sent: len(records)}
		for _, record := range records {
			l.events = append(l.events, record.Event)
		}
		switch {
		case ended != nil && len(records) == 0 && want.End != "":
			return ended, nil
		case ended != nil:
			l.inherit(ended)
		case len(records) == 0 && want.Start == nil:
			return nil, err // the store has lost it, so wait for it to be restored
		case len(records) == 0:
			starter, err := p.starter(ctx, id, want.Start)
			l.add(facts.Event{ID: "started", Type: facts.ProcessStarted, Process: want.Start.Process, Parent: want.Start.Parent, Subject: starter})
			return l, err
		}
		if end := l.end(); end == nil || end.ID != endID {
			return l, nil
		}
		ended = l
	}
}

// inherit copies what happened in an instance that has ended, so that those who took part still count. As its
// child, the copy is also in the family of its parent and its children.
func (l *ledger) inherit(ended *ledger) {
	past := ended.events[:slices.IndexFunc(ended.events, endsProcess)]
	for i := len(l.events); i < len(past); i++ {
		e := past[i]
		e.Time = time.Time{}
		if e.Type == facts.ProcessStarted {
			e.Parent = ended.instance
		} else if e.Type != facts.ProcessUpdated {
			e.ID = "inherited-" + strconv.Itoa(i) // performs may share an id
		}
		l.add(e)
	}
}

// setVariables keeps the variables of earlier runs, and takes back those that this run set before it was reset.
func (l *ledger) setVariables(run string, set access.Properties) {
	changed, now, want := access.Properties{}, access.Properties{}, access.Properties{}
	for _, e := range l.events {
		for name, value := range e.Variables {
			if _, earlier := want[name]; !strings.HasSuffix(e.ID, run) {
				want[name] = value
			} else if !earlier {
				want[name] = nil
			}
			now[name] = value
		}
	}
	maps.Copy(want, set)
	for name, value := range want {
		if old, set := now[name]; !set || !reflect.DeepEqual(old, value) {
			changed[name] = value
		}
	}
	if len(changed) > 0 {
		l.add(facts.Event{ID: "variables-" + strconv.Itoa(len(l.events)) + "-" + run, Type: facts.ProcessUpdated, Variables: changed})
	}
}

// setTasks leaves exactly the wanted tasks active, and returns their ids.
func (l *ledger) setTasks(want []openTask) (ids []string, _ error) {
	created, unwanted := map[string]facts.Event{}, map[string]bool{}
	for _, e := range l.events {
		switch e.Type {
		case facts.TaskCreated:
			created[e.TaskID], unwanted[e.TaskID] = e, true
		case facts.TaskCompleted, facts.TaskCancelled:
			delete(unwanted, e.TaskID)
		}
	}
	for _, task := range want {
		for id := task.ID; ; id = successor(id) {
			e := facts.Event{ID: purpose("created", id), Type: facts.TaskCreated, Instance: l.instance, Task: task.Name, TaskID: id, Candidates: task.Candidates}
			if err := wellformed.Event(&e); err != nil {
				return nil, err
			}
			if earlier, known := created[id]; !known {
				l.add(e)
			} else if !unwanted[id] || !sameCandidates(earlier.Candidates, e.Candidates) {
				continue
			}
			delete(unwanted, id)
			ids = append(ids, id)
			break
		}
	}
	for _, id := range slices.Sorted(maps.Keys(unwanted)) {
		l.add(facts.Event{ID: purpose("cancelled", id), Type: facts.TaskCancelled, TaskID: id})
	}
	return ids, nil
}

func sameCandidates(a, b *facts.Candidates) bool {
	if a == nil || b == nil {
		return a == b
	}
	return slices.Equal(a.Users, b.Users) && slices.Equal(a.Roles, b.Roles)
}
