package yamlfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/internal/input/terminal"
	"github.com/forecheck/forecheck/internal/input/textfile"
)

const maxProblems = 200

// A Problem is an error or a warning at a place in a file.
type Problem struct {
	File    string `json:"file"`
	Line    int    `json:"line,omitzero"`
	Warning bool   `json:"warning,omitzero"`
	Message string `json:"message"`
}

// ProblemOf returns the problem for an error in reading or decoding a file.
func ProblemOf(path string, err error) Problem {
	if fault, ok := errors.AsType[*textfile.Error](err); ok {
		return Problem{File: path, Line: fault.Line, Message: fault.Reason}
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return Problem{File: path, Message: err.Error()}
}

func (p Problem) String() string {
	place, level := p.File, "error"
	if p.Line > 0 {
		place += ":" + strconv.Itoa(p.Line)
	}
	if p.Warning {
		level = "warning"
	}
	return terminal.Safe(fmt.Sprintf("%s: %s: %s", place, level, p.Message))
}

// Problems is a list of problems. As an error, it has one on each line.
type Problems []Problem

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}

// Add adds a problem, unless it is a repeat or there are too many of its level to be of use.
func (ps *Problems) Add(p Problem) {
	if !ps.full(p.Warning) && !slices.Contains(*ps, p) {
		*ps = append(*ps, p)
	}
}

func (ps Problems) full(warning bool) bool {
	n := 0
	for _, p := range ps {
		if p.Warning == warning {
			n++
		}
	}
	return n >= maxProblems
}

// Sort orders the problems by file and line.
func (ps Problems) Sort() {
	slices.SortStableFunc(ps, func(a, b Problem) int { return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line) })
}

// Err returns the errors among the problems, or nil if there are only warnings.
func (ps Problems) Err() error {
	if errs := slices.DeleteFunc(slices.Clone(ps), func(p Problem) bool { return p.Warning }); len(errs) > 0 {
		return errs
	}
	return nil
}

// Problems returns all that has been reported so far, in this file and in others that share its list.
func (n Node) Problems() Problems { return *n.file.problems }
