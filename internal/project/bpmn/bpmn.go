// Package bpmn reads the human tasks of a BPMN 2.0 file: what they are called, who may do them and which
// follow which.
package bpmn

import (
	"bytes"
	"fmt"
	"io"

	"github.com/forecheck/forecheck/internal/input/textfile"
)

// The limits on one file.
const (
	MaxBytes      = 16 << 20
	MaxDepth      = textfile.MaxXMLDepth
	MaxElements   = 250_000 // of XML, the diagram's included
	MaxProcesses  = 1000
	MaxNodes      = 50_000 // activities, gateways and events
	MaxTasks      = 5000
	MaxSuccessors = 1_000_000 // of all tasks together
	MaxCandidates = 1000      // of one task
	MaxName       = 512       // bytes in an id, a user or a role
)

// A Process is one of a file's processes.
type Process struct {
	ID         string
	Name       string
	Pool       string // the name of the pool that shows it
	Executable bool
	Line       int
	// Tasks are in the file's order, and include those of sub-processes but not of called processes.
	Tasks []Task
	// First has the ids of the tasks that can come first.
	First []string
	// Calls has the ids of what it calls, which may be in other files. It is sorted.
	Calls []string
}

// A Task is a user task, a manual task or a task of no particular type.
type Task struct {
	ID    string // unique in the file
	Label string // with its white space folded
	Line  int
	// Users and Roles are the candidates that the file fixes. Both are sorted.
	Users, Roles []string
	// Dynamic is set if an expression names candidates, which are then known only at run time.
	Dynamic bool
	// Next has the ids of the tasks that can follow with no other task between, in the file's order. Across
	// a call activity, they belong to another process.
	Next []string
}

// An Error says why a file is not a usable model.
type Error = textfile.Error

func errorAt(line int, format string, args ...any) error {
	return &Error{Line: line, Reason: fmt.Sprintf(format, args...)}
}

// Read returns the processes of a model, in the file's order. A fault in the content is an [*Error].
func Read(r io.Reader) ([]Process, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the model: %w", err)
	}
	if len(data) > MaxBytes {
		return nil, errorAt(0, "the model is larger than the limit of %d MiB", MaxBytes>>20)
	}
	root, err := parse(textfile.NewXMLDecoder(bytes.NewReader(data)))
	if err != nil {
		return nil, err
	}
	m, err := collect(root)
	if err != nil {
		return nil, err
	}
	return m.describe()
}
