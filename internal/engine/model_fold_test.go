package engine_test

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// A model is the naive twin of an engine: a list of events, sorted and folded anew for each question. It
// borrows the product's data types but none of their methods.
type model struct {
	now      time.Time
	projects []*project.Project // oldest first
	records  []modelRecord      // in order of arrival
	changed  map[string]*project.Subject
	restored time.Time // when the store was last restored
}

type modelRecord struct {
	workflow.Event
	arrived   time.Time
	performed bool
	project   int
	override  *modelOverride
	position  int
	restored  time.Time // of a process.restored
}

// A modelOverride has what an override has set aside besides the duties: candidacy, and the rules in some files.
type modelOverride struct {
	candidacy bool
	rules     []string
	variables access.Properties // the instance's, when it was given
}

// dated is zero for an event with no time, or with one that cannot be true.
func (r modelRecord) dated() time.Time {
	if r.Time.Sub(r.arrived) > 5*time.Minute {
		return time.Time{}
	}
	return r.Time
}

type modelInstance struct {
	id, parent, starter string
	def                 *workflow.Definition // nil until it starts
	status              workflow.Status
	variables           access.Properties
	tasks               map[string]*modelTask
	waiting             []modelRecord
	unconfirmed         []string
}

type modelTask struct {
	id, name   string
	in         *modelInstance
	def        *workflow.TaskDefinition
	candidates workflow.Candidates
	// extra is the candidate that the current assignment adds.
	extra     string
	status    workflow.Status
	performer string
	since     time.Time
	// ever owned or completed it; kept are those of them who did not release it.
	ever, kept []string
	// before is a completed task as it was before. Unreported is set while only a perform has completed it.
	before     *modelTask
	unreported bool
	override   *modelOverride
}

func (t *modelTask) overriddenFor(subject string) bool {
	return t.override != nil && t.owner() == subject
}

func (m *model) waives(t *modelTask, file string) bool {
	for name, now := range t.in.variables {
		for _, rule := range m.project().Rules {
			if t.override != nil && strings.Contains(rule, "variables."+name) && t.override.variables[name] != now {
				return false
			}
		}
	}
	return t.override != nil && slices.Contains(t.override.rules, file)
}

func modelEnded(s workflow.Status) bool { return s == workflow.Completed || s == workflow.Cancelled }

func (t *modelTask) owner() string {
	if t.status == workflow.Claimed {
		return t.performer
	}
	return ""
}

func (m *model) project() *project.Project { return m.projects[len(m.projects)-1] }

func (m *model) record(e workflow.Event, performed bool) {
	m.records = append(m.records, modelRecord{Event: e, arrived: m.now, performed: performed, project: len(m.projects) - 1, position: len(m.records)})
}

// apply records a batch, or says why it is refused.
func (m *model) apply(events []workflow.Event) (receipt workflow.Receipt, refusal error) {
	before := m.records
	for _, e := range events {
		repeat := slices.IndexFunc(m.records, func(r modelRecord) bool {
			return !r.performed && r.Instance == e.Instance && r.ID == e.ID
		})
		mixed := slices.ContainsFunc(m.records, func(r modelRecord) bool {
			return !r.performed && r.Instance == e.Instance && (r.Seq == nil) != (e.Seq == nil)
		})
		switch {
		case repeat >= 0 && reflect.DeepEqual(m.records[repeat].Event, e):
			receipt.Duplicates++
		case repeat >= 0:
			m.records = before
			return workflow.Receipt{}, access.Conflict
		case mixed:
			m.records = before
			return workflow.Receipt{}, access.Invalid
		default:
			receipt.Accepted++
			m.record(e, false)
			m.markIfResent(e)
		}
	}
	return receipt, nil
}

func (m *model) sorted(instance string) []modelRecord {
	type placed struct {
		modelRecord
		seq int64
		at  time.Time
	}
	var list []placed
	numbered := false
	for _, r := range m.records {
		if r.Instance != instance {
			continue
		}
		p := placed{modelRecord: r, at: cmp.Or(r.dated(), r.arrived)}
		if r.Seq != nil {
			p.seq, numbered = *r.Seq, true
		}
		for _, earlier := range list {
			if r.performed {
				p.seq = max(p.seq, earlier.seq)
			}
			if (r.performed || r.dated().IsZero() && earlier.dated().IsZero()) && earlier.at.After(p.at) {
				p.at = earlier.at
			}
		}
		list = append(list, p)
	}
	slices.SortStableFunc(list, func(a, b placed) int {
		if numbered {
			return cmp.Compare(a.seq, b.seq)
		}
		return a.at.Compare(b.at)
	})
	records := make([]modelRecord, len(list))
	for i, p := range list {
		records[i] = p.modelRecord
	}
	return records
}

// instances folds every instance that has an event or is named as a parent.
func (m *model) instances() map[string]*modelInstance {
	all := map[string]*modelInstance{}
	for _, r := range m.records {
		for _, id := range []string{r.Instance, r.Parent} {
			if id == "" || all[id] != nil {
				continue
			}
			all[id] = &modelInstance{id: id, variables: access.Properties{}, tasks: map[string]*modelTask{}}
			for _, r := range m.sorted(id) {
				m.fold(all[id], r)
			}
			all[id].unconfirmed = m.unconfirmed(all[id])
		}
	}
	return all
}

func (m *model) fold(in *modelInstance, r modelRecord) {
	task := in.tasks[r.TaskID]
	switch {
	case r.Type == workflow.ProcessStarted && in.def == nil:
		in.def, in.status, in.starter, in.parent = m.followed(r), workflow.Running, r.Subject, r.Parent
		maps.Copy(in.variables, r.Variables)
		m.retry(in)
	case in.def == nil, r.TaskID != "" && task == nil && r.Type != workflow.TaskCreated:
		in.waiting = append(in.waiting, r)
	case r.TaskID != "" && task == nil:
		task = &modelTask{id: r.TaskID, name: r.Task, in: in, def: modelTaskOf(in.def, r.Task), status: workflow.Open}
		if r.Candidates != nil {
			task.candidates = *r.Candidates
		} else if task.def != nil {
			task.candidates = task.def.Candidates
		}
		if r.ExtraCandidate != "" {
			task.candidates.Users = append(slices.Clone(task.candidates.Users), r.ExtraCandidate)
		}
		in.tasks[task.id] = task
		m.retry(in)
	case task != nil:
		task.fold(r)
	case modelEnded(in.status):
	case r.Type == workflow.ProcessUpdated:
		maps.Copy(in.variables, r.Variables)
	case r.Type == workflow.ProcessSuspended:
		in.status = workflow.Suspended
	case r.Type == workflow.ProcessResumed:
		in.status = workflow.Running
	case r.Type == workflow.ProcessCompleted:
		in.status = workflow.Completed
	case r.Type == workflow.ProcessCancelled:
		in.status = workflow.Cancelled
	}
}

func (m *model) retry(in *modelInstance) {
	waiting := in.waiting
	in.waiting = nil
	for _, r := range waiting {
		m.fold(in, r)
	}
}

func (t *modelTask) fold(r modelRecord) {
	take := func(subject string) {
		if t.performer = subject; subject != "" {
			t.ever, t.kept = append(t.ever, subject), append(t.kept, subject)
		}
	}
	switch {
	case r.Type == workflow.TaskReopened && t.status == workflow.Completed:
		t.status, t.performer, t.since = t.before.status, t.before.performer, t.before.since
		take(t.performer)
	case r.Type == workflow.TaskCompleted && t.status == workflow.Completed && r.Subject != "" && (t.performer == "" || t.unreported && t.performer != r.Subject):
		take(r.Subject)
		t.unreported = r.performed
	case r.Type == workflow.TaskConfirmed && t.status == workflow.Completed && r.Subject != "":
		take(r.Subject)
	case modelEnded(t.status):
		if modelIsDeed(r) && r.Subject != "" {
			t.ever, t.kept = append(t.ever, r.Subject), append(t.kept, r.Subject)
		}
	case r.Type == workflow.TaskClaimed, r.Type == workflow.TaskAssigned:
		if t.owner() != r.Subject || r.override != nil {
			t.override = r.override
			t.status, t.since, t.extra = workflow.Claimed, cmp.Or(r.dated(), r.arrived), r.ExtraCandidate
			take(r.Subject)
		}
	case r.Type == workflow.TaskReleased:
		if t.status == workflow.Claimed {
			t.status, t.performer, t.kept = workflow.Open, "", t.kept[:len(t.kept)-1]
			t.extra = ""
		}
	case r.Type == workflow.TaskCompleted:
		t.before, t.unreported = new(*t), r.performed
		take(cmp.Or(r.Subject, t.owner()))
		t.status = workflow.Completed
	case r.Type == workflow.TaskCancelled:
		t.status, t.performer = workflow.Cancelled, ""
	}
}

// followed is the newest definition that lacks none of the tasks of the one that the instance followed before.
func (m *model) followed(start modelRecord) *workflow.Definition {
	def := modelDefinitionOf(m.projects[start.project], start.Process)
	for _, p := range m.projects[start.project+1:] {
		next := modelDefinitionOf(p, start.Process)
		if !slices.ContainsFunc(def.Tasks, func(t *workflow.TaskDefinition) bool { return modelTaskOf(next, t.Name) == nil }) {
			def = next
		}
	}
	return def
}

func modelDefinitionOf(p *project.Project, name string) *workflow.Definition {
	for _, process := range p.Processes {
		if process.Definition.Process == name {
			return process.Definition
		}
	}
	return nil
}

func modelTaskOf(def *workflow.Definition, name string) *workflow.TaskDefinition {
	for _, task := range def.Tasks {
		if task.Name == name {
			return task
		}
	}
	return nil
}
