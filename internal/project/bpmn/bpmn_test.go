package bpmn_test

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/project/bpmn"
)

const header = `<definitions xmlns="http://www.omg.org/spec/BPMN/20100524/MODEL"
 xmlns:camunda="http://camunda.org/schema/1.0/bpmn" xmlns:zeebe="http://camunda.org/schema/zeebe/1.0"
 xmlns:flowable="http://flowable.org/bpmn" xmlns:activiti="http://activiti.org/bpmn" xmlns:drools="http://www.jboss.org/drools">`

func definitions(body string) string { return header + body + "</definitions>" }

func process(id, body string) string { return `<process id="` + id + `">` + body + "</process>" }

func read(t *testing.T, model string) []bpmn.Process {
	t.Helper()
	processes, err := bpmn.Read(strings.NewReader(model))
	if err != nil {
		t.Fatal(err)
	}
	return processes
}

func TestProcessesAndTheirTasks(t *testing.T) {
	got := read(t, `<?xml version="1.0" encoding="ISO-8859-1"?>
<b:definitions xmlns:b="http://www.omg.org/spec/BPMN/20100524/MODEL" xmlns:x="urn:tool">
<b:collaboration><b:participant name="Shop" processRef="x:sale"/></b:collaboration>
<b:process id="sale" name="A sale" isExecutable="true">
<b:userTask id="a" x:name="ignored" name=" Pr`+"\xFC"+`fen&#10; und  buchen"/>
<b:manualTask id="b"/><b:task id="c"/><b:serviceTask id="d"/><x:userTask id="e"/>
<b:callActivity id="f" calledElement="elsewhere"/><b:callActivity id="g" calledElement="${which}"/>
</b:process>
<b:process id="empty"/>
</b:definitions>`)
	want := []bpmn.Process{
		{
			ID: "sale", Name: "A sale", Pool: "Shop", Executable: true, Line: 4, First: []string{"a", "b", "c"}, Calls: []string{"elsewhere"},
			Tasks: []bpmn.Task{{ID: "a", Label: "Prüfen und buchen", Line: 5}, {ID: "b", Line: 6}, {ID: "c", Line: 6}},
		},
		{ID: "empty", Line: 9},
	}
	for i := range got {
		got[i].Flow = nil // only the tasks matter here
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func numbered(format string, n int) string {
	var out strings.Builder
	for i := range n {
		fmt.Fprintf(&out, format, i)
	}
	return out.String()
}

func TestRefusals(t *testing.T) {
	in := func(body string) string { return definitions(process("p", body)) }
	for _, c := range []struct{ name, model, want string }{
		{"empty", "", "it has no XML elements"},
		{"another format", `<log/>`, "line 1: this is not a BPMN 2.0 model"},
		{"a decision table", `<definitions xmlns="https://www.omg.org/spec/DMN/20191111/MODEL/"/>`, "not a BPMN 2.0 model"},
		{"cut off", header + "\n<process>", "line 4: "},
		{"two documents", in("") + in(""), "a second XML document"},
		{"repeated id", in("<task id='a'/>\n<task id='a'/>"), `line 4: the id "a" is repeated; it first stands on line 3`},
		{"id in two processes", definitions(process("p", `<task id="a"/>`) + process("q", `<task id="a"/>`)), `"a" is repeated`},
		{"repeated attribute", in(`<task id="a" id="b"/>`), "attribute id is repeated"},
		{"no id", in(`<userTask name="Sign"/>`), "has no id"},
		{"entity", `<!DOCTYPE d [<!ENTITY e "x">]>` + in(`<task id="&e;"/>`), "DOCTYPE"},
		{"long id", in(`<task id="` + strings.Repeat("a", bpmn.MaxName+1) + `"/>`), "over the limit"},
		{"large", strings.Repeat(" ", bpmn.MaxBytes+1), "16 MiB"},
		{"deep", in(strings.Repeat("<subProcess>", bpmn.MaxDepth)), "200"},
		{"many elements", in(strings.Repeat("<a/>", bpmn.MaxElements)), "XML elements"},
		{"many tasks", in(numbered(`<task id="t%d"/>`, bpmn.MaxTasks+1)), "5000 tasks"},
		{"many candidates", in(`<task id="a" camunda:candidateUsers="` + numbered("u%d,", bpmn.MaxCandidates+1) + `"/>`), "1000 candidates"},
		{"many successors", in(`<adHocSubProcess id="s">` + numbered(`<task id="t%d"/>`, 1100) + `</adHocSubProcess>`), "successors"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := bpmn.Read(strings.NewReader(c.model))
			if _, ok := errors.AsType[*bpmn.Error](err); !ok || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func FuzzRead(f *testing.F) {
	for _, c := range candidateCases {
		f.Add(definitions(c.model))
	}
	for _, c := range flowCases {
		f.Add(definitions(c.model))
	}
	f.Fuzz(func(t *testing.T, model string) {
		processes, err := bpmn.Read(strings.NewReader(model))
		if _, explained := errors.AsType[*bpmn.Error](err); err != nil && !explained {
			t.Fatalf("the error %q is of the type %T", err, err)
		}
		ids, named := map[string]bool{}, []string{}
		for _, p := range processes {
			named = append(named, p.First...)
			for _, task := range p.Tasks {
				if task.ID == "" || ids[task.ID] || slices.Contains(task.Users, "") || slices.Contains(task.Roles, "") {
					t.Fatalf("unsound task %+v", task)
				}
				ids[task.ID], named = true, append(named, task.Next...)
			}
		}
		for _, id := range named {
			if !ids[id] {
				t.Fatalf("the flow leads to %q, which is no task", id)
			}
		}
	})
}
