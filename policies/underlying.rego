# Answers that rest on another question. A business object in "uses" rests on the owner's complete. Assigning and
# delegating rest on the recipient's claim, as if the task were open. So does a task's being stranded.
#
# That question is answered in full, event rules and the project's deny rules included. Only the rules that read
# input.action.properties or input.context are left out, since no real request is there to read.
package forecheck

import data.forecheck.project

# The objections to a person's claim or complete. The built-in grants are asked beside this.
underlying(person, who, act) := array.concat(suspensions(person, request), not_waived(person, underlying_denials(person, request))) if {
	request := underlying_request(who, act)
}

underlying_request(who, act) := {
	"subject": who,
	"action": {"name": act},
	"resource": {
		"type": "task",
		"id": object.get(input, ["task", "id"], input.request.resource.id),
		"properties": {"instance": object.get(input, ["instance", "id"], "")},
	},
}

underlying_denials(person, request) := [] if {
	not asks_rules(person)
} else := denials_in({"deny": [], "denies": denies, "allow": [], "allows": []}) if {
	shown := merged(rules_input(person, request), {
		"task": task_for_rules(request.action.name),
		"history": object.get(input, ["underlying_history", person.id], {}),
	})
	denies := project.underlying with input as shown
}

asks_rules(person) if {
	count(project.policies) > 0
	person.id != ""
	input.task
	input.instance.status in {"running", "suspended"}
}

task_for_rules(act) := {"id": input.task.id, "name": input.task.name, "status": "open"} if {
	act == "claim"
	input.task.status == "claimed"
} else := object.filter(input.task, {"id", "name", "status", "owner"})

# An override sets aside the objections that deny rules had to its recipient then, and no later ones.
not_waived(person, reasons) := [reason | some reason in reasons; not reason.message in waived("policy")] if {
	person.id == input.task.owner
} else := reasons
