package starter_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/starter"
	"github.com/forecheck/forecheck/internal/project/validate"
	"github.com/forecheck/forecheck/internal/simulate/scenario"
)

func checkStarter(t *testing.T, model string) {
	dir := t.TempDir()
	if _, err := starter.Write(dir, model); err != nil {
		t.Fatal(err)
	}
	p, problems := project.Load(dir)
	scenarios := scenario.ReadAll(dir, &problems)
	if found := validate.Path(dir); found.Err() != nil || len(found) > 0 && len(p.Processes[0].Definition.Tasks) > 0 || len(scenarios) == 0 {
		t.Fatalf("%d scenarios, and\n%s", len(scenarios), found)
	}
	for _, s := range scenarios {
		if result := s.Run(t.Context(), p, scenario.Embedded); result.Err != nil {
			t.Error(result)
		}
	}
	checkSchemas(t, dir)
}

func TestStarterWithoutAModel(t *testing.T) { checkStarter(t, "") }

func TestStartersOfAwkwardModels(t *testing.T) {
	for name, processes := range map[string]string{
		"no tasks":        `<process id="p"><serviceTask id="a"/></process>`,
		"one task":        `<process id="p"><task id="a"/></process>`,
		"fixed people":    `<process id="p"><task id="a" assignee="zoe"/><task id="b" assignee="zoe"/></process>`,
		"labels of YAML":  `<process id="007"><task id="a" name="null"/><task id="b" name="a: [b], #c &quot;d\" candidateGroups="*x, &amp;y"/></process>`,
		"labels that mix": `<process id="p"><task id="a" name="b"/><task id="b" name="$start"/><task id="c" name="&lt;&lt;"/></process>`,
		"curled quotes":   `<process id="p"><task id="a" name="“Go”"/><task id="b" name="p/a"/></process>`,
		"ids of one file": `<process id="a.b"><task id="a"/></process><process id="A-B"><task id="b"/></process><process id="../"><task id="c"/></process>`,
		"only a call":     `<process id="p"><callActivity id="c" calledElement="q"/></process><process id="q"><task id="a"/></process>`,
	} {
		t.Run(name, func(t *testing.T) {
			model := filepath.Join(t.TempDir(), "my model, v2.bpmn")
			if err := os.WriteFile(model, []byte("<definitions>"+processes+"</definitions>"), 0o644); err != nil {
				t.Fatal(err)
			}
			checkStarter(t, model)
		})
	}
}

func TestStartersOfPublicModels(t *testing.T) {
	paths, _ := filepath.Glob("../../../../shared/data/bpmn/*/*.bpmn*")
	mined, _ := filepath.Glob("../../../../shared/data/logs/*.bpmn")
	paths = append(paths, mined...)
	if len(paths) == 0 {
		t.Skip("the public models in ../shared/data are absent")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			checkStarter(t, path)
		})
	}
}
