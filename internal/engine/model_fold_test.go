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
	restored time.Time          // when the store was last restored
	modelDirectory
}

func newModel(p *project.Project) *model {
	directory := modelDirectory{p, map[string]*project.Subject{}, map[string]modelSubject{}, map[string]workflow.Substitution{}}
	return &model{now: propEpoch, projects: []*project.Project{p}, modelDirectory: directory}
}

type modelRecord struct {
	workflow.Event
	arrived   time.Time
	performed bool
	project   int
	override  *modelOverride
	position  int
	directory modelDirectory
	principal string    // whom the subject of a perform stood in for
	restored  time.Time // of a process.restored
}

// A modelOverride has what an override has set aside besides the duties: candidacy, and the rules in some files.
type modelOverride struct {
	candidacy bool
	rules     []string
	variables map[string]access.Properties // of each instance, when it was given
}

// dated is zero for an event with no time, or with one that cannot be true.
func (r modelRecord) dated() time.Time {
	if r.Time.Sub(r.arrived) > 5*time.Minute {
		return time.Time{}
	}
	return r.Time
}

func (r modelRecord) at() time.Time { return cmp.Or(r.dated(), r.arrived) }

type modelInstance struct {
	id, parent, starter string
	def                 *workflow.Definition // nil until it starts
	status              workflow.Status
	variables           access.Properties
	tasks               map[string]*modelTask
	waiting             []modelRecord
	unconfirmed         []string
	start               modelAct
	lastChange          map[string]int // the place of each variable's
}

// A modelAct is a start, a claim or a completion.
type modelAct struct {
	// people has who acted and then, if they were a deputy, for whom. They are as the directory had them at the time.
	people []modelSubject
	place  int  // in the fold of all instances
	counts bool // toward a quorum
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
	act       modelAct // the performer's
	// ever has the acts of all who owned or completed it; kept has those that no release took back.
	ever, kept []modelAct
	// before is a completed task as it was before. Unreported is set while only a perform has completed it.
	before     *modelTask
	unreported bool
	override   *modelOverride
}

func (t *modelTask) overriddenFor(subject string) bool {
	return t.override != nil && t.owner() == subject
}

func (m *model) waives(t *modelTask, file string) bool {
	if t.override == nil {
		return false
	}
	then := t.override.variables[t.in.id]
	for _, name := range slices.Concat(slices.Collect(maps.Keys(then)), slices.Collect(maps.Keys(t.in.variables))) {
		for _, rule := range m.project().Rules {
			if strings.Contains(rule, "variables."+name) && modelDiffers(then[name], t.in.variables[name]) {
				return false
			}
		}
	}
	return slices.Contains(t.override.rules, file)
}

func modelEnded(s workflow.Status) bool { return s == workflow.Completed || s == workflow.Cancelled }

func (t *modelTask) owner() string {
	if t.status == workflow.Claimed {
		return t.performer
	}
	return ""
}

func (m *model) project() *project.Project { return m.projects[len(m.projects)-1] }

func (m *model) deploy(p *project.Project) {
	m.projects = append(m.projects, p)
	m.seed = p
}

func (m *model) record(e workflow.Event, performed bool) {
	m.records = append(m.records, modelRecord{
		Event: e, arrived: m.now, performed: performed, project: len(m.projects) - 1, position: len(m.records), directory: m.clone(),
	})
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

// A modelFolder folds the records of all instances in one order. So at each act, it shows the history up to there.
type modelFolder struct {
	modelView
	place int
}

// instances folds every instance that has an event or is named as a parent.
func (m *model) instances() map[string]*modelInstance {
	f := modelFolder{modelView: modelView{model: m, all: m.unfolded()}}
	for _, r := range m.interleaved() {
		f.fold(f.all[r.Instance], r)
	}
	for _, in := range f.all {
		in.unconfirmed = m.unconfirmed(in)
	}
	return f.all
}

func (m *model) unfolded() map[string]*modelInstance {
	all := map[string]*modelInstance{}
	for _, r := range m.records {
		for _, id := range []string{r.Instance, r.Parent} {
			if id != "" && all[id] == nil {
				all[id] = &modelInstance{id: id, variables: access.Properties{}, tasks: map[string]*modelTask{}, lastChange: map[string]int{}}
			}
		}
	}
	return all
}

func (f *modelFolder) fold(in *modelInstance, r modelRecord) {
	f.place++
	task := in.tasks[r.TaskID]
	switch {
	case r.Type == workflow.ProcessStarted && in.def == nil:
		in.def, in.status, in.starter, in.parent = f.followed(r), workflow.Running, r.Subject, r.Parent
		in.start = f.act(r, r.Subject)
		maps.Copy(in.variables, r.Variables)
		f.retry(in, func(modelRecord) bool { return true })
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
		f.retry(in, func(waiting modelRecord) bool { return waiting.TaskID == task.id })
	case task != nil:
		f.foldTask(task, r)
	case modelEnded(in.status):
	case r.Type == workflow.ProcessUpdated:
		for name, value := range r.Variables {
			if modelDiffers(in.variables[name], value) {
				in.lastChange[name] = f.place
			}
			in.variables[name] = value
		}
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

func (f *modelFolder) retry(in *modelInstance, isDue func(modelRecord) bool) {
	waiting := in.waiting
	in.waiting = slices.DeleteFunc(slices.Clone(waiting), isDue)
	for _, r := range waiting {
		if isDue(r) {
			f.fold(in, r)
		}
	}
}

func (f *modelFolder) foldTask(t *modelTask, r modelRecord) {
	correct := func() {
		place := t.act.place
		t.take(f.judge(r, t))
		t.act.place = place
	}
	switch {
	case r.Type == workflow.TaskReopened && t.status == workflow.Completed:
		t.status, t.since = t.before.status, t.before.since
		t.take(t.before.act)
	case r.Type == workflow.TaskCompleted && t.status == workflow.Completed && r.Subject != "" && (t.performer == "" || t.unreported && t.performer != r.Subject):
		correct()
		t.unreported = r.performed
	case r.Type == workflow.TaskConfirmed && t.status == workflow.Completed && r.Subject != "" && r.Subject != t.performer:
		correct()
	case modelEnded(t.status):
		if modelIsDeed(r) && r.Subject != "" && r.Subject != t.performer {
			late := f.act(r, r.Subject, r.principal)
			t.ever, t.kept = append(t.ever, late), append(t.kept, late)
		}
	case r.Type == workflow.TaskClaimed, r.Type == workflow.TaskAssigned:
		if t.owner() != r.Subject || r.override != nil {
			t.extra = cmp.Or(r.ExtraCandidate, t.extra)
			t.take(f.judge(r, t))
			t.status, t.since, t.extra, t.override = workflow.Claimed, r.at(), r.ExtraCandidate, r.override
		}
	case r.Type == workflow.TaskReleased:
		if t.status == workflow.Claimed {
			t.status, t.kept, t.extra = workflow.Open, t.kept[:len(t.kept)-1], ""
			t.take(modelAct{})
		}
	case r.Type == workflow.TaskCompleted:
		t.before, t.unreported = new(*t), r.performed
		t.take(f.judge(r, t))
		t.status = workflow.Completed
	case r.Type == workflow.TaskCancelled:
		t.status = workflow.Cancelled
		t.take(modelAct{})
	}
}

// take makes whoever did an act the task's performer.
func (t *modelTask) take(a modelAct) {
	t.act, t.performer = a, ""
	if len(a.people) > 0 {
		t.performer = a.people[0].id
		t.ever, t.kept = append(t.ever, a), append(t.kept, a)
	}
}

func (f *modelFolder) act(r modelRecord, ids ...string) modelAct {
	a := modelAct{place: f.place}
	for _, id := range ids {
		if id != "" {
			a.people = append(a.people, r.directory.named(id))
		}
	}
	return a
}

// judge returns the act that a record amounts to, going by the history so far and by the directory of its time.
func (f *modelFolder) judge(r modelRecord, t *modelTask) modelAct {
	then := modelView{model: &model{now: r.at(), projects: f.projects, modelDirectory: r.directory}, all: f.all}
	ids := []string{r.Subject, r.principal}
	if r.Subject == "" {
		ids = nil
		for _, who := range t.act.people {
			ids = append(ids, who.id)
		}
	} else if !r.performed {
		ids[1] = then.reportedFor(r, t)
	}
	a := f.act(r, ids...)
	a.counts = then.keepsDuties(t, a.people...)
	return a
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
