package impact

import (
	"context"
	"slices"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// maxTried bounds the instances in which one perform that names none is tried.
const maxTried = 64

// Owners find the instances whose tasks might have granted a perform that names a business object and no instance. They
// read the log from its beginning, but only once there is such a perform. They err towards too many instances.
type owners struct {
	*assessment
	// uses has what the tasks of both projects let their owners do, and variables those that hold the objects' ids.
	uses      map[use]usedObjects
	variables map[string]bool
	// position is how far the log has been read. The rest is as it was then.
	position int64
	running  map[string]*involved
	// bySubject has the running instances in which each subject has taken a task, and byObject those in which a variable
	// has had each value.
	bySubject, byObject index
	// principals has those whom each deputy has ever stood in for.
	principals index
}

type use struct{ action, resource string }

// usedObjects says which objects of a type a use is for.
type usedObjects int

const (
	noObject usedObjects = iota
	namedObjects
	everyObject
)

// involved has the keys under which an instance is indexed.
type involved struct{ subjects, objects []string }

type index map[string]map[string]bool

// add reports whether the value is new under the key.
func (x index) add(key, value string) bool {
	if x[key] == nil {
		x[key] = map[string]bool{}
	}
	isNew := !x[key][value]
	x[key][value] = true
	return isNew
}

func (x index) remove(keys []string, value string) {
	for _, key := range keys {
		delete(x[key], value)
		if len(x[key]) == 0 {
			delete(x, key)
		}
	}
}

func newOwners(a *assessment) *owners {
	o := &owners{
		assessment: a, uses: map[use]usedObjects{}, variables: map[string]bool{}, running: map[string]*involved{},
		bySubject: index{}, byObject: index{}, principals: index{},
	}
	for task := range a.Shadows[after].Tasks { // it has every version that the other has
		for _, permission := range task.Uses {
			key, objects := use{permission.Action, permission.Resource}, everyObject
			if permission.Variable != "" {
				objects, o.variables[permission.Variable] = namedObjects, true
			}
			o.uses[key] = max(o.uses[key], objects)
		}
	}
	return o
}

// instancesFor returns some instances for a perform. Earlier has the changes between a position and the perform.
func (o *owners) instancesFor(ctx context.Context, answer *store.Answer, earlier []store.Change, position int64) (ids []string, _ error) {
	request := &answer.Request
	objects := o.uses[use{request.Action.Name, request.Resource.Type}]
	if objects == noObject {
		return nil, nil
	}
	if err := o.readUpTo(ctx, position); err != nil {
		return nil, err
	}
	o.take(earlier)
	subjects := []string{request.Subject.ID}
	for principal := range o.principals[request.Subject.ID] {
		subjects = append(subjects, principal)
	}
	for _, subject := range subjects {
		few, many := o.bySubject[subject], o.bySubject[subject]
		if objects == namedObjects {
			few = o.byObject[request.Resource.ID]
		}
		if len(few) > len(many) {
			few, many = many, few
		}
		for id := range few {
			if many[id] && len(ids) < maxTried && !slices.Contains(ids, id) {
				ids = append(ids, id)
			}
			if len(ids) == maxTried {
				return ids, nil
			}
		}
	}
	return ids, nil
}

func (o *owners) readUpTo(ctx context.Context, position int64) error {
	for o.position < position {
		page, err := o.store.Page(ctx, o.position, position)
		if err != nil || len(page) == 0 {
			o.position = position
			return err
		}
		o.take(page)
		if err := o.pause(ctx); err != nil {
			return err
		}
	}
	return nil
}

// take skips the changes that it has had.
func (o *owners) take(changes []store.Change) {
	first := len(changes)
	for first > 0 && changes[first-1].Position > o.position {
		first--
	}
	for _, c := range changes[first:] {
		o.position = c.Position
		if s := c.Substitution; s != nil && !s.Deleted {
			o.principals.add(s.Deputy, s.For)
		}
		if c.Event != nil {
			o.takeEvent(c.Event)
		}
	}
}

func (o *owners) takeEvent(r *workflow.Record) {
	in := o.running[r.Instance]
	if in == nil {
		in = &involved{}
	}
	if engine.EndsProcess(r) {
		o.bySubject.remove(in.subjects, r.Instance)
		o.byObject.remove(in.objects, r.Instance)
		delete(o.running, r.Instance)
		return
	}
	if takes := r.Type == workflow.TaskClaimed || r.Type == workflow.TaskAssigned; takes && o.bySubject.add(r.Subject, r.Instance) {
		in.subjects = append(in.subjects, r.Subject)
	}
	for name := range o.variables {
		if id := history.Text(r.Variables[name]); id != "" && o.byObject.add(id, r.Instance) {
			in.objects = append(in.objects, id)
		}
	}
	if len(in.subjects)+len(in.objects) > 0 {
		o.running[r.Instance] = in
	}
}
