package console

import (
	"bytes"
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/bundle"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/flow"
	"github.com/forecheck/forecheck/internal/pattern"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/textfile"
)

// A draft is a version's files as the user has edited them. It is kept in the page's form.
type draft struct {
	*server.Project
	Texts pattern.Files
	// Active is the version that was in effect when editing began.
	Active string
	// Shown is the file that a pattern or the user has just added to.
	Shown    string
	Verdict  *bundle.Verdict
	Versions []engine.Deployment
}

func textOf(data []byte) string {
	text, _ := textfile.Decode(data) // the project has been read
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// Changed reports whether a file differs from the version's.
func (d *draft) Changed(name string) bool { return d.Texts[name] != textOf(d.Files[name]) }

// Rows returns a height for a file's field.
func (d *draft) Rows(name string) int { return min(max(strings.Count(d.Texts[name], "\n")+2, 5), 32) }

// Ref returns the value of an option for a task.
func (*draft) Ref(process, task string) flow.TaskRef {
	return flow.TaskRef{Process: process, Task: task}
}

func (v *visit) openDraft() (d *draft, err error) {
	d = &draft{Texts: pattern.Files{}}
	all, listErr := get[map[string][]engine.Deployment](v, "/v1/deployments")
	d.Project, err = get[*server.Project](v, "/v1/project?"+url.Values{"version": {v.field("version")}}.Encode())
	if err = cmp.Or(listErr, err); err != nil {
		return nil, err
	}
	if d.Versions, d.Active = all["deployments"], v.field("active"); d.Active == "" && len(d.Versions) > 0 {
		d.Active = d.Versions[0].Version
	}
	d.Versions = d.Versions[:min(len(d.Versions), 50)]
	for name, data := range d.Files {
		if !project.HasModelExtension(name) {
			d.Texts[name] = textOf(data)
		}
	}
	for field := range v.r.PostForm {
		if name, ok := strings.CutPrefix(field, "file:"); ok {
			d.Texts[name] = textOf([]byte(v.field(field)))
		}
	}
	return d, nil
}

// bundle keeps the bytes of what has not been edited, and leaves out what has been emptied.
func (d *draft) bundle() bundle.Bundle {
	files := map[string][]byte{}
	maps.Copy(files, d.Files)
	for name, text := range d.Texts {
		if d.Changed(name) {
			files[name] = []byte(text)
		}
	}
	maps.DeleteFunc(files, func(_ string, data []byte) bool { return len(bytes.TrimSpace(data)) == 0 })
	return bundle.Bundle{Files: files}
}

func policies(v *visit) error {
	d, err := v.openDraft()
	if err != nil {
		return err
	}
	return render(v, "policies", d, nil)
}

func edit(v *visit) error {
	d, err := v.openDraft()
	if err != nil {
		return err
	}
	do := v.field("do")
	if d.Shown, err = v.add(d.Texts, do); err == nil && do != "file" {
		d.Verdict, err = call[*bundle.Verdict](v, http.MethodPost, "/v1/deployments", server.Upload{Bundle: d.bundle(), DryRun: do != "deploy", Replaces: d.Active})
	}
	if err == nil && do == "deploy" {
		return v.done("/policies", "deployed")
	}
	return render(v, "policies", d, err)
}

// add writes a pattern or begins a file, and returns the file's name.
func (v *visit) add(texts pattern.Files, do string) (string, error) {
	field := func(name string) string { return v.typed(do + "." + name) }
	task := func(name string) (ref flow.TaskRef) {
		_ = json.Unmarshal([]byte(field(name)), &ref) // one that names nothing is refused later
		return ref
	}
	switch do {
	case string(flow.Separate), string(flow.Bind):
		return texts.Duty(flow.ConstraintKind(do), task("first"), task("second"))
	case "limit":
		return texts.Limit(pattern.Limit{
			Name: field("name"), Action: field("action"), Resource: field("resource"), Property: field("property"), Most: field("most"), Window: field("window"),
		})
	case "right":
		times, _ := strconv.Atoi(field("times"))
		return texts.Right(pattern.Right{Name: field("name"), Role: field("role"), Task: task("task"), Times: times, Within: field("within"), For: field("for")})
	case "file":
		name := field("name")
		if !project.IsSource(name) || project.HasModelExtension(name) || slices.Contains(strings.Split(name, "/"), "..") {
			return "", access.Invalid.Errorf("name a file of a project, such as policies/limits.rego, processes/leave.yaml or history.yaml")
		}
		if texts[name] += ""; texts[name] == "" && strings.HasSuffix(name, ".rego") {
			texts[name] = "package policy\n\n"
		}
		return name, nil
	}
	return "", nil
}

func rollBack(v *visit) error {
	if _, err := call[nothing](v, http.MethodPost, "/v1/rollback", map[string]string{"version": v.field("version")}); err != nil {
		return err
	}
	return v.done("/policies", "rolled-back")
}
