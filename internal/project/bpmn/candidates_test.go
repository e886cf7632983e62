package bpmn_test

import (
	"strings"
	"testing"
)

// inLane has the task "a" in the lane Desk, which counts only if the task names nobody.
func inLane(attributes, children string) string {
	return process("p", `<laneSet><lane name="Desk"><flowNodeRef>a</flowNodeRef></lane></laneSet>
		<userTask id="a" `+attributes+`>`+children+`</userTask>`)
}

func performer(element, expression string) string {
	return "<" + element + "><resourceAssignmentExpression><formalExpression>" + expression +
		"</formalExpression></resourceAssignmentExpression></" + element + ">"
}

func zeebe(attributes string) string {
	return inLane("", `<extensionElements><zeebe:assignmentDefinition `+attributes+`/></extensionElements>`)
}

func dataInput(name, source string) string {
	return inLane("", `<ioSpecification><dataInput id="in" name="`+name+`"/></ioSpecification>
		<dataInputAssociation><targetRef>in</targetRef>`+source+`</dataInputAssociation>`)
}

var candidateCases = []struct {
	name, model, users, roles string
	dynamic                   bool
}{
	{name: "nobody", model: process("p", `<userTask id="a"/>`)},
	{name: "lane", model: inLane("", ""), roles: "Desk"},
	{name: "innermost named lane", roles: "Back office", model: process("p", `<task id="a"/><laneSet>
		<lane name="Bank"><flowNodeRef>a</flowNodeRef><childLaneSet><lane name="Back&#10;office">
		<childLaneSet><lane><flowNodeRef> a </flowNodeRef></lane></childLaneSet></lane></childLaneSet></lane></laneSet>`)},
	{name: "lane of the sub-process", roles: "Desk", model: process("p", `<subProcess id="s"><task id="a"/></subProcess>
		<laneSet><lane name="Desk"><flowNodeRef>s</flowNodeRef></lane></laneSet>`)},

	{name: "potential owner", model: inLane("", performer("potentialOwner", "user(ann), group(hr, it), Sales (EU)")), users: "ann", roles: "Sales (EU)|hr|it"},
	{name: "human performer", model: inLane("", performer("humanPerformer", "ann")), users: "ann"},
	{name: "resource", model: `<resource id="r" name="Clerk"/>` + inLane("", `<potentialOwner><resourceRef>tns:r</resourceRef></potentialOwner>`), roles: "Clerk"},
	{name: "resource of another file", model: inLane("", `<potentialOwner><resourceRef>r</resourceRef></potentialOwner>`), dynamic: true},
	{name: "function", model: inLane("", performer("potentialOwner", "getDataInput('a,b')")), dynamic: true},
	{name: "expression in a group", model: inLane("", performer("potentialOwner", "group(${team}), user(ann)")), users: "ann", dynamic: true},

	{name: "Camunda 7", model: inLane(`camunda:assignee="cleo" camunda:candidateUsers="ben, O'Brien,ben" camunda:candidateGroups="hr,it"`, ""), users: "O'Brien|ben|cleo", roles: "hr|it"},
	{name: "Camunda 7 expression", model: inLane(`camunda:candidateGroups="${pick('a,b', c)}, hr"`, ""), roles: "hr", dynamic: true},
	{name: "Camunda 7 empty", model: inLane(`camunda:assignee="" camunda:candidateGroups=" "`, ""), roles: "Desk"},
	{name: "Camunda 8", model: zeebe(`assignee="ann" candidateUsers="ben" candidateGroups="hr, it"`), users: "ann|ben", roles: "hr|it"},
	{name: "Camunda 8 expression", model: zeebe(`candidateGroups="=[team, boss]"`), dynamic: true},
	{name: "Flowable", model: inLane(`flowable:candidateGroups="hr"`, performer("potentialOwner", "it")), roles: "hr|it"},
	{name: "Flowable initiator", model: inLane(`flowable:assignee="$INITIATOR"`, ""), dynamic: true},
	{name: "Activiti", model: inLane(`activiti:assignee="#{boss}" activiti:candidateUsers="ann"`, ""), users: "ann", dynamic: true},
	{name: "jBPM groups", model: dataInput("GroupId", `<assignment><from><![CDATA[hr,it]]></from></assignment>`), roles: "hr|it"},
	{name: "jBPM actor", model: dataInput("ActorId", `<assignment><from>ann</from></assignment>`), users: "ann"},
	{name: "jBPM variable", model: dataInput("GroupId", `<sourceRef>team</sourceRef>`), dynamic: true},
	{name: "jBPM other input", model: dataInput("Comment", `<assignment><from>hr</from></assignment>`), roles: "Desk"},
	{name: "jBPM potential owner", users: "ann", model: `<process id="p" drools:packageName="x"><userTask id="a">` + performer("potentialOwner", "ann") + `</userTask></process>`},
}

func TestCandidates(t *testing.T) {
	for _, c := range candidateCases {
		t.Run(c.name, func(t *testing.T) {
			got := read(t, definitions(c.model))[0].Tasks[0]
			if strings.Join(got.Users, "|") != c.users || strings.Join(got.Roles, "|") != c.roles || got.Dynamic != c.dynamic {
				t.Errorf("got %+v, want users %q, roles %q and dynamic %t", got, c.users, c.roles, c.dynamic)
			}
		})
	}
}
