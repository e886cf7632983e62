// Package project reads a project folder: its processes, people, roles and rules.
package project

import (
	"crypto/sha256"
	"encoding/hex"
	"reflect"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/history"
	"github.com/forecheck/forecheck/internal/project/flow"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/workflow"
)

// A Project is everything that decisions follow. Its JSON form is part of the store's format.
type Project struct {
	Processes []*Process          `json:"processes,omitempty"`
	Subjects  map[string]Subject  `json:"subjects,omitempty"`
	Inherits  map[string][]string `json:"inherits,omitempty"` // from a role to the roles that it brings
	Excludes  map[string][]string `json:"excludes,omitempty"` // from a role to those that nobody may hold beside it
	Rules     map[string]string   `json:"rules,omitempty"`    // Rego source, by file name
	History   *history.Spec       `json:"history,omitzero"`
	Resources Resources           `json:"resources,omitempty"`
	Combining evaluate.Combining  `json:"combining,omitzero"`
	// Files are what it was read from, if they were kept. Origin is set when it is deployed. Neither is part of its version.
	Files  map[string][]byte `json:"files,omitempty"`
	Origin Origin            `json:"origin,omitzero"`
}

// An Origin says how a project came to be deployed.
type Origin struct {
	At       time.Time `json:"at"`
	Uploaded bool      `json:"uploaded,omitzero"`
	By       string    `json:"by,omitempty"` // the name of a token
}

// A Process is a definition with its declared relations.
type Process struct {
	Definition *workflow.Definition  `json:"definition"`
	Relations  []dependency.Relation `json:"relations,omitempty"`
	// Flow is that of its model, if it has one. It is no part of its version, since a stored process may lack it.
	Flow *flow.Flow `json:"flow,omitzero"`
	// File is where it was read from.
	File string `json:"-"`
	// Lines has the line there of each constraint, and of the first task with each requirement, by the duty's text.
	// The text "" has the line on which the process begins.
	Lines map[string]int `json:"-"`
}

// Label returns what the model calls a task, even if other tasks share that. Without a label, it is the name.
func (p *Process) Label(task string) string {
	if def := p.Definition.Task(task); def != nil {
		return def.Title()
	}
	return task
}

// A Subject is a person or a service, as the seed or the API describes it.
type Subject = store.Profile

// Process returns the process with the given name, or nil.
func (p *Project) Process(name string) *Process {
	if at := slices.IndexFunc(p.Processes, func(p *Process) bool { return p.Definition.Process == name }); at >= 0 {
		return p.Processes[at]
	}
	return nil
}

// Version is a short digest of the project's content.
func (p *Project) Version() string {
	content := *p
	content.Files, content.Origin, content.Processes = nil, Origin{}, nil
	for _, process := range p.Processes {
		content.Processes = append(content.Processes, process.versioned())
	}
	return Digest(&content)
}

// Version is a short digest of the process's content.
func (p *Process) Version() string { return Digest(p.versioned()) }

func (p *Process) versioned() *Process {
	return &Process{Definition: p.Definition, Relations: p.Relations}
}

// HasFlowsOf reports whether a project of the same version has the same flows too.
func (p *Project) HasFlowsOf(other *Project) bool {
	return slices.EqualFunc(p.Processes, other.Processes, func(a, b *Process) bool { return reflect.DeepEqual(a.Flow, b.Flow) })
}

// Digest returns a short hash of some part of a project.
func Digest[T any](content T) string {
	hash := sha256.New()
	_ = json.MarshalWrite(hash, content, json.Deterministic(true)) // what was read from files can be written
	return hex.EncodeToString(hash.Sum(nil)[:8])
}
