// Package bundle carries a project's files to a server, which checks them as validate and test would.
package bundle

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/input/textfile"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/bpmn"
	"github.com/forecheck/forecheck/internal/simulate/scenario"
	"github.com/forecheck/forecheck/internal/store"
)

const (
	// MaxBytes leaves room for base64 within the limit on a request's body.
	MaxBytes = 5 << 20
	// MaxTime is how long all of a bundle's scenarios may take.
	MaxTime = time.Minute
)

// A Bundle has the content of each file, by its path with slashes from the project folder.
type Bundle struct {
	Files map[string][]byte `json:"files"`
}

// Pack reads the files that can be part of a project. It skips hidden ones, such as the store and the tokens.
func Pack(dir string) (Bundle, error) {
	b, size := Bundle{map[string][]byte{}}, 0
	var walk func(name string, depth int) error
	walk = func(name string, depth int) error {
		path := filepath.Join(dir, name)
		info, err := os.Stat(path) // links are followed, as they are when a project is loaded
		switch {
		case err != nil:
			return err
		case depth > 16:
			return fmt.Errorf("%s lies more than 16 folders deep", path)
		case info.IsDir():
			entries, err := os.ReadDir(path)
			for _, entry := range entries {
				if err == nil && !strings.HasPrefix(entry.Name(), ".") {
					err = walk(filepath.Join(name, entry.Name()), depth+1)
				}
			}
			return err
		case !project.IsFile(name):
			return nil
		}
		size += int(info.Size())
		if size > MaxBytes || len(b.Files) == project.MaxFiles {
			return fmt.Errorf("%s is over the limit for an upload: %d MiB in %d files", dir, MaxBytes>>20, project.MaxFiles)
		}
		b.Files[filepath.ToSlash(name)], err = os.ReadFile(path)
		return err
	}
	return b, walk(".", 0)
}

// Load reads a project folder, and keeps its files with it unless they are past the limit. It leaves out whatever
// else lies there, and a file in XML that is no model, since those could hold secrets.
func Load(dir string) (*project.Project, yamlfile.Problems) {
	p, problems := project.Load(dir)
	if b, err := Pack(dir); err == nil {
		maps.DeleteFunc(b.Files, func(name string, data []byte) bool {
			if strings.EqualFold(filepath.Ext(name), ".xml") {
				_, err := bpmn.Read(bytes.NewReader(data))
				return err != nil
			}
			return !project.IsSource(name)
		})
		p.Files = b.Files
	}
	return p, problems
}

// A Verdict is the result of checking a bundle that has passed.
type Verdict struct {
	Version   string   `json:"version"`
	Scenarios int      `json:"scenarios"`
	Warnings  []string `json:"warnings"`
}

// Confine refuses a bundle with rules that a tenant may not have. It checks every file, since a scenario can deploy any
// folder.
func (b Bundle) Confine() error {
	rules := map[string]string{}
	for name, content := range b.Files {
		if strings.EqualFold(filepath.Ext(name), ".rego") {
			text, _ := textfile.Decode(content) // as it will be loaded, if it can be
			rules[name] = string(text)
		}
	}
	var lines []string
	for _, finding := range evaluate.Confine(rules) {
		lines = append(lines, fmt.Sprintf("%s:%d: %s", finding.File, finding.Line, finding.Message))
	}
	if lines != nil {
		return access.Unknown.Errorf("the project has errors:\n%s", strings.Join(lines[:min(len(lines), 20)], "\n"))
	}
	return nil
}

// Check returns the bundle's project if it has no error and all its scenarios pass.
func (b Bundle) Check(ctx context.Context) (_ *project.Project, verdict Verdict, err error) {
	dir, err := os.MkdirTemp("", "forecheck-upload-")
	if err != nil {
		return nil, verdict, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	if err := b.Unpack(dir); err != nil {
		return nil, verdict, err
	}
	local := strings.NewReplacer(dir+string(filepath.Separator), "", dir, "the upload").Replace
	p, problems := project.Load(dir)
	scenarios := scenario.ReadAll(dir, &problems)
	if problems.Err() != nil {
		return nil, verdict, access.Unknown.Errorf("the project has errors:\n%s", local(problems.Error()))
	}
	if len(p.Processes)+len(p.Rules) == 0 {
		return nil, verdict, access.Unknown.Errorf("the upload has no process and no rule, so it would deny everything")
	}
	ctx, cancel := context.WithTimeout(ctx, MaxTime)
	defer cancel()
	var failures []string
	for _, s := range scenarios {
		s.Within = dir
		if result := s.Run(ctx, p, scenario.Embedded); ctx.Err() != nil {
			return nil, verdict, access.TooLarge.Errorf("the scenarios were not through within %s", MaxTime)
		} else if _, isOurs := errors.AsType[*fs.PathError](result.Err); isOurs || errors.Is(result.Err, store.ErrOpening) {
			return nil, verdict, result.Err // the fault is this machine's, not the upload's
		} else if result.Err != nil {
			failures = append(failures, local(result.String()))
		}
	}
	if len(failures) > 0 {
		return nil, verdict, access.Unknown.Errorf("%d of %d scenarios fail:\n%s", len(failures), len(scenarios), strings.Join(failures[:min(len(failures), 20)], "\n"))
	}
	p.Files, verdict = b.Files, Verdict{Version: p.Version(), Scenarios: len(scenarios)}
	for _, warning := range problems {
		verdict.Warnings = append(verdict.Warnings, local(warning.String()))
	}
	return p, verdict, nil
}

// Unpack writes the files into a folder.
func (b Bundle) Unpack(dir string) error {
	if len(b.Files) > project.MaxFiles {
		return access.TooLarge.Errorf("files has more than %d items, which is the limit", project.MaxFiles)
	}
	for _, name := range slices.Sorted(maps.Keys(b.Files)) {
		local, err := filepath.Localize(name)
		if err != nil || !fs.ValidPath(name) || len(name) > access.MaxID {
			return access.Invalid.Errorf("files: %.100q is not a path within a project, such as processes/purchase.yaml", name)
		}
		path := filepath.Join(dir, local)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, b.Files[name], 0o600)); err != nil {
			return access.Invalid.Errorf("files: %q cannot be written beside the others", name)
		}
	}
	return nil
}
