package console

import (
	"bytes"
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/input/textfile"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/project/pattern"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/workflow"
)

// A draft is a version's files as the user has edited them. It is kept in the page's form.
type draft struct {
	*server.Project
	Texts pattern.Files
	// Active is the version that was in effect when editing began.
	Active string
	// Shown is the file that a pattern or the user has just added to.
	Shown string
	// Clashes are the edited files that had also changed in the version to which the draft has just moved.
	Clashes  []string
	Verdict  *bundle.Verdict
	Versions []query.Deployment
}

// Current returns the version that is in effect now.
func (d *draft) Current() string {
	if len(d.Versions) == 0 {
		return ""
	}
	return d.Versions[0].Version
}

func textOf(data []byte) string {
	text, _ := textfile.Decode(data) // the project has been read
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// Changed reports whether a file differs from the version's.
func (d *draft) Changed(name string) bool { return d.Texts[name] != textOf(d.Files[name]) }

// Rows returns a height for a file's field.
func (d *draft) Rows(name string) int { return min(max(strings.Count(d.Texts[name], "\n")+2, 5), 32) }

// Edits returns the files that differ from the version's.
func (d *draft) Edits() pattern.Files {
	edits := maps.Clone(d.Texts)
	maps.DeleteFunc(edits, func(name, _ string) bool { return !d.Changed(name) })
	return edits
}

func (v *visit) openDraft() (*draft, error) {
	all, listErr := get[map[string][]query.Deployment](v, "/v1/deployments")
	p, err := get[*server.Project](v, "/v1/project?"+url.Values{"version": {v.field("version")}}.Encode())
	if err = cmp.Or(listErr, err); err != nil {
		return nil, err
	}
	d := &draft{Versions: all["deployments"][:min(len(all["deployments"]), 50)]}
	d.Active = cmp.Or(v.field("active"), d.Current())
	edits := pattern.Files{}
	for field := range v.r.PostForm {
		if name, ok := strings.CutPrefix(field, "file:"); ok {
			edits[name] = textOf([]byte(v.field(field)))
		}
	}
	d.begin(p, edits)
	return d, nil
}

func (d *draft) begin(p *server.Project, edits pattern.Files) {
	d.Project, d.Texts = p, pattern.Files{}
	for name, data := range p.Files {
		if !project.HasModelExtension(name) {
			d.Texts[name] = textOf(data)
		}
	}
	maps.Copy(d.Texts, edits)
}

// rebase moves the draft's edits onto the version that is in effect.
func (v *visit) rebase(d *draft) error {
	p, err := get[*server.Project](v, "/v1/project")
	if err != nil {
		return err
	}
	edits := d.Edits()
	for _, name := range slices.Sorted(maps.Keys(edits)) {
		if !bytes.Equal(d.Files[name], p.Files[name]) {
			d.Clashes = append(d.Clashes, name)
		}
	}
	d.Active = p.Version
	d.begin(p, edits)
	return nil
}

// bundle keeps the bytes of what has not been edited, and leaves out what has been emptied.
func (d *draft) bundle() bundle.Bundle {
	files := map[string][]byte{}
	maps.Copy(files, d.Files)
	for name, text := range d.Edits() {
		files[name] = []byte(text)
	}
	maps.DeleteFunc(files, func(_ string, data []byte) bool { return len(bytes.TrimSpace(data)) == 0 })
	return bundle.Bundle{Files: files}
}

func policies(v *visit) error {
	d, err := v.openDraft()
	return show(v, "policies", d, err)
}

func edit(v *visit) error {
	d, err := v.openDraft()
	if err != nil {
		return err
	}
	do := v.field("do")
	switch do {
	case "deploy":
		err = v.refuseUnadded()
	case "move":
		err = v.rebase(d)
	default:
		d.Shown, err = v.add(d, do)
	}
	if err == nil && do != "file" {
		upload := server.Upload{Bundle: d.bundle(), DryRun: do != "deploy", Replaces: d.Active, ImpactOptions: server.ImpactOptions{SkipImpact: true}}
		d.Verdict, err = call[*bundle.Verdict](v, http.MethodPost, "/v1/deployments", upload)
	}
	switch {
	case err != nil || do != "deploy":
		return render(v, "policies", d, err)
	case d.Version == d.Current() && len(d.Edits()) == 0:
		return v.done("/policies", "unchanged")
	}
	return v.done("/policies", "deployed")
}

func rollBack(v *visit) error {
	if _, err := call[nothing](v, http.MethodPost, "/v1/rollback", map[string]string{"version": v.field("version")}); err != nil {
		return err
	}
	return v.done("/policies", "rolled-back")
}

// A taskChoice is a field in which the project's tasks are chosen.
type taskChoice struct {
	Name      string
	Chosen    []string
	Processes []*project.Process
}

// Choice returns the field of that name.
func (d *draft) Choice(name string, form url.Values) taskChoice {
	return taskChoice{name, form[name], d.Processes}
}

// Has reports whether an option is chosen.
func (c taskChoice) Has(option string) bool { return slices.Contains(c.Chosen, option) }

// Ref returns the value of an option.
func (taskChoice) Ref(process, task string) workflow.TaskRef {
	return workflow.TaskRef{Process: process, Task: task}
}

// A patternFields is the fields of one pattern, for the parts that several patterns share.
type patternFields struct {
	Name  string
	form  url.Values
	draft *draft
}

// Pattern returns the fields of the pattern of that name.
func (d *draft) Pattern(name string, form url.Values) patternFields {
	return patternFields{name, form, d}
}

// Get returns what was typed into a field.
func (p patternFields) Get(field string) string { return p.form.Get(p.Name + "." + field) }

// Choice returns a field in which tasks are chosen.
func (p patternFields) Choice(field string) taskChoice {
	return p.draft.Choice(p.Name+"."+field, p.form)
}

// add writes a pattern into the files, or creates a file, and returns the file's name. It clears the form's fields for it.
func (v *visit) add(d *draft, do string) (name string, err error) {
	form, texts := patternForm{v, do}, d.Texts
	field := form.text
	switch do {
	case "separate", "bind", "times", "at_most", "quorum":
		name, err = form.addConstraint(d)
	case "require":
		name, err = form.addRequirement(d)
	case "limit":
		name, err = texts.Limit(pattern.Limit{
			Name: field("name"), Action: field("action"), Resource: field("resource"), Property: field("property"), Most: field("most"), Window: field("window"),
		})
	case "right":
		name, err = texts.Right(pattern.Right{
			Name: field("name"), Role: field("role"), Task: form.task("task"), Times: form.number("times"), Within: field("within"), For: field("for"),
		})
	case "file":
		name, err = field("name"), beginFile(texts, field("name"))
	}
	if err == nil {
		maps.DeleteFunc(v.r.Form, func(key string, _ []string) bool { return strings.HasPrefix(key, do+".") })
	}
	return name, err
}

func beginFile(texts pattern.Files, name string) error {
	if !project.IsSource(name) || project.HasModelExtension(name) || slices.Contains(strings.Split(name, "/"), "..") {
		return access.Invalid.Errorf("name a file of a project, such as policies/limits.rego, processes/leave.yaml or history.yaml")
	}
	texts[name] += ""
	if texts[name] == "" && strings.HasSuffix(name, ".rego") {
		texts[name] = "package policy\n\n"
	}
	return nil
}

// refuseUnadded refuses to deploy while a pattern is filled in but not added, which the user would believe deployed.
func (v *visit) refuseUnadded() error {
	for _, form := range []struct{ title, fields string }{
		{"separation", "separate.first separate.second separate.by separate.when"}, {"binding", "bind.first bind.second bind.by bind.when"},
		{"requirement", "require.task require.conditions"}, {"quorum", "quorum.first quorum.second quorum.including quorum.when"},
		{"limit on repeats", "times.first times.when"}, {"limit on people", "at_most.tasks at_most.when"},
		{"limit", "limit.name limit.action limit.resource limit.most"}, {"earned role", "right.name right.task right.role"},
	} {
		if slices.ContainsFunc(strings.Fields(form.fields), func(field string) bool { return v.typed(field) != "" }) {
			return access.Invalid.Errorf(`nothing was deployed, because the %s is not in the files yet; press "Add the %[1]s", or empty its fields`, form.title)
		}
	}
	return nil
}
