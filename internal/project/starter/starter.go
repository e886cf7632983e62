// Package starter writes a first project, from nothing or from a BPMN model.
package starter

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

//go:embed schemas templates
var files embed.FS

// A plan is what the templates fill in.
type plan struct {
	Process string
	Model   string // the model's file name, if there is one
	Tasks   []task
	Roles   []string
	// First and Second are separated. If they are the same task, it is limited to once a person.
	First, Second string
}

type task struct {
	Key, Role, Next string // Role is one to add to those of the model
}

// Write writes a project into dir and returns its files. It overwrites nothing.
func Write(dir, model string) ([]string, error) {
	contents := map[string][]byte{".gitignore": []byte(".forecheck/\n")}
	plans := []plan{{
		Process: "expense", Roles: []string{"employee", "manager"}, First: "submit", Second: "approve",
		Tasks: []task{{"submit", "employee", "approve"}, {"approve", "manager", ""}},
	}}
	if model != "" {
		var err error
		if plans, err = plansFor(model); err != nil {
			return nil, err
		}
		if contents["processes/"+plans[0].Model], err = os.ReadFile(model); err != nil {
			return nil, err
		}
	}
	if err := render(contents, plans); err != nil {
		return nil, err
	}
	return write(dir, contents)
}

func plansFor(model string) (plans []plan, _ error) {
	p, problems := project.LoadModel(model)
	if err := problems.Err(); err != nil {
		return nil, err
	}
	for _, process := range p.Processes {
		if len(process.Definition.Tasks) > 0 {
			plans = append(plans, planFor(process, filepath.Base(model)))
		}
	}
	if plans != nil {
		return plans, nil
	}
	// With no human task, there is still who may start and cancel it.
	_, process, problems := project.LoadProcess(model, nil)
	return []plan{{Process: process.Definition.Process, Model: filepath.Base(model), Roles: []string{"staff"}}}, problems.Err()
}

func planFor(process *project.Process, model string) plan {
	def := process.Definition
	key := func(t *workflow.TaskDefinition) string {
		if label := process.Label(t.Name); def.Task(label) == t {
			return label
		}
		return t.Name
	}
	first, second := def.Tasks[0], def.Tasks[min(1, len(def.Tasks)-1)]
	for _, t := range def.Tasks {
		if at := slices.IndexFunc(t.Next, func(next string) bool { return next != t.Name && def.Task(next) != nil }); at >= 0 {
			first, second = t, def.Task(t.Next[at])
			break
		}
	}
	p := plan{Process: def.Process, Model: model, First: key(first), Second: key(second)}
	for _, t := range def.Tasks {
		added := task{Key: key(t)}
		if len(t.Candidates.Roles) == 0 && (len(t.Candidates.Users) == 0 || t == first || t == second) {
			added.Role = "staff"
			p.Roles = append(p.Roles, added.Role)
		}
		p.Tasks, p.Roles = append(p.Tasks, added), append(p.Roles, t.Candidates.Roles...)
	}
	return p
}

var (
	plain     = regexp.MustCompile(`^\p{L}[\p{L}\d_.-]*( [\p{L}\d_.-]+)*$`)
	notInName = regexp.MustCompile(`[^\p{L}\d_-]+`)
)

// yamlText quotes what YAML could take for something other than text.
func yamlText(text string) string {
	if plain.MatchString(text) && !slices.Contains([]string{"null", "true", "false"}, strings.ToLower(text)) {
		return text
	}
	return strconv.Quote(text)
}

func render(contents map[string][]byte, plans []plan) error {
	templates, err := template.New("").Funcs(template.FuncMap{"yaml": yamlText}).ParseFS(files, "templates/*")
	if err != nil {
		return err
	}
	fill := func(name, from string, p plan) {
		var out strings.Builder
		err = errors.Join(err, templates.ExecuteTemplate(&out, from, p))
		contents[name] = []byte(out.String())
	}
	var everyone plan
	taken := map[string]bool{}
	for i, p := range plans {
		stem := strings.ToLower(strings.Trim(notInName.ReplaceAllString(p.Process, "-"), "-_"))
		if stem == "" || len(stem) > 100 || taken[stem] {
			stem = "process." + strconv.Itoa(i+1)
		}
		taken[stem], everyone.Roles = true, append(everyone.Roles, p.Roles...)
		fill("processes/"+stem+".yaml", "process.tmpl", p)
		fill("tests/"+stem+".yaml", "scenario.tmpl", p)
	}
	slices.Sort(everyone.Roles)
	everyone.Roles = slices.Compact(everyone.Roles)
	fill("subjects.yaml", "subjects.tmpl", everyone)
	schemas, globErr := fs.Glob(files, "schemas/*")
	for _, name := range schemas {
		data, readErr := files.ReadFile(name)
		contents[".schemas/"+path.Base(name)], err = data, errors.Join(err, readErr)
	}
	return errors.Join(err, globErr)
}

func write(dir string, contents map[string][]byte) (written []string, _ error) {
	for _, name := range slices.Sorted(maps.Keys(contents)) {
		target := filepath.Join(dir, name)
		switch existing, err := os.ReadFile(target); {
		case errors.Is(err, fs.ErrNotExist):
			written = append(written, name)
		case err != nil:
			return nil, err
		case !strings.HasPrefix(name, ".") && !slices.Equal(existing, contents[name]):
			return nil, fmt.Errorf("%s exists already, so nothing was written; choose another folder with --dir", target)
		}
	}
	for _, name := range written {
		target := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(target), 0o755); err != nil {
			return nil, err
		}
		if err := os.WriteFile(target, contents[name], 0o644); err != nil {
			return nil, err
		}
	}
	return written, nil
}
