package bpmn_test

import (
	"strings"
	"testing"
)

// tasks declares user tasks, given as "a b".
func tasks(ids string) (xml string) {
	for id := range strings.FieldsSeq(ids) {
		xml += `<userTask id="` + id + `"/>`
	}
	return xml
}

// flows declares sequence flows, given as paths: "a>b>c b>d".
func flows(paths string) (xml string) {
	for path := range strings.FieldsSeq(paths) {
		for ids := strings.Split(path, ">"); len(ids) > 1; ids = ids[1:] {
			xml += `<sequenceFlow sourceRef="` + ids[0] + `" targetRef="` + ids[1] + `"/>`
		}
	}
	return xml
}

func around(middle string) string { return process("p", tasks("a z")+middle+flows("a>m>z")) }

// Each want has the first tasks of the first process, and then every task that has successors.
var flowCases = []struct{ name, model, want string }{
	{"events and automatic work", process("p", tasks("a b")+`<startEvent id="s"/><serviceTask id="x"/><intermediateCatchEvent id="w"/><endEvent id="e"/>`+
		flows("s>a>x>w>b>e")), "a; a>b"},
	{"gateways", process("p", tasks("a b c d")+`<parallelGateway id="g"/><inclusiveGateway id="h"/><eventBasedGateway id="i"/>`+
		flows("a>g>b>i>d g>h>c>i h>i")), "a; a>b,c,d; b>d; c>d"},
	{"rework", process("p", tasks("a b c")+`<startEvent id="s"/><exclusiveGateway id="g"/>`+flows("s>a>b>g>c g>a")), "a; a>b; b>a,c"},
	{"a cycle with no task", around(`<exclusiveGateway id="m"/><scriptTask id="x"/>` + flows("m>x>m")), "a; a>z"},
	{"a flow to nothing", process("p", tasks("a")+flows("a>gone")), "a"},
	{"loop", around(`<userTask id="m"><standardLoopCharacteristics/></userTask>`), "a; a>m; m>z,m"},
	{"multi-instance", around(`<userTask id="m"><multiInstanceLoopCharacteristics/></userTask>`), "a; a>m; m>z,m"},
	{"boundary event", process("p", tasks("a b late")+`<boundaryEvent id="t" attachedToRef="a"/>`+flows("a>b t>late")), "a; a>b,late"},
	{"boundary event of a service", around(tasks("fix") + `<serviceTask id="m"/><boundaryEvent id="t" attachedToRef="m"/>` + flows("t>fix")), "a; a>z,fix"},
	{"link", process("p", tasks("a b")+`<intermediateThrowEvent id="out"><linkEventDefinition name="L"/></intermediateThrowEvent>
		<intermediateCatchEvent id="in"><linkEventDefinition name="L"/></intermediateCatchEvent>`+flows("a>out in>b")), "a; a>b"},
	{"compensation", process("p", tasks("a")+`<userTask id="undo" isForCompensation="true"/><boundaryEvent id="c" attachedToRef="a"/>
		<association sourceRef="c" targetRef="undo"/>`), "a; a>undo"},
	{"sub-process", around(`<subProcess id="m"><startEvent id="s"/><endEvent id="e"/>` + tasks("b c") + flows("s>b>c>e") + `</subProcess>`), "a; a>b; b>c; c>z"},
	{"collapsed sub-process", around(`<subProcess id="m"/>`), "a; a>z"},
	{"multi-instance sub-process", around(`<subProcess id="m"><multiInstanceLoopCharacteristics/>` + tasks("b c") + flows("b>c") + `</subProcess>`), "a; a>b; b>c; c>z,b"},
	{"ad hoc", around(`<adHocSubProcess id="m">` + tasks("b c") + `</adHocSubProcess>`), "a; a>b,c; b>z,b,c; c>z,b,c"},
	{"error end", around(tasks("fix") + `<transaction id="m">` + tasks("b") + `<endEvent id="e"><errorEventDefinition/></endEvent>` + flows("b>e") +
		`</transaction><boundaryEvent id="t" attachedToRef="m"/>` + flows("t>fix")), "a; a>b; b>fix"},
	{"event sub-process", around(`<subProcess id="m">` + tasks("b") + `<subProcess id="x" triggeredByEvent="true"><startEvent id="s" isInterrupting="false"/>` +
		tasks("aside") + flows("s>aside") + `</subProcess></subProcess>`), "a; a>b,aside; b>z"},
	{"call", around(`<callActivity id="m" calledElement="q"/>`) + process("q", tasks("b c")+flows("b>c")), "a; a>b; b>c; c>z"},
	{"Camunda 8 call", around(`<callActivity id="m"><extensionElements><zeebe:calledElement processId="q"/></extensionElements></callActivity>`) +
		process("q", tasks("b")), "a; a>b; b>z"},
	{"call to another file", around(`<callActivity id="m" calledElement="q"/>`), "a; a>z"},
	{"recursive call", around(`<callActivity id="m" calledElement="p"/>`), "a; a>a; z>z"},
}

func TestSuccessors(t *testing.T) {
	for _, c := range flowCases {
		t.Run(c.name, func(t *testing.T) {
			processes := read(t, definitions(c.model))
			got := strings.Join(processes[0].First, ",")
			for _, p := range processes {
				for _, task := range p.Tasks {
					if len(task.Next) > 0 {
						got += "; " + task.ID + ">" + strings.Join(task.Next, ",")
					}
				}
			}
			if got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}
