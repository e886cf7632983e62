# The rules of ../project as someone who knows OPA would write them for this one process: indexed by action and
# task, with the performers summed up by the caller, and no reasons.
package purchase

default allow := false

allow if {
	input.action == "claim"
	input.task.owner == ""
	may_hold
}

allow if {
	input.action == "complete"
	input.task.owner in {"", input.subject}
	may_hold
}

allow if {
	input.action == "pay"
	input.task.name == "pay"
	input.task.owner == input.subject
	input.order == input.instance.order
	input.amount <= 100000
	[hour, minute, _] := time.clock([time.now_ns(), "Europe/Berlin"])
	(hour * 60) + minute < 1439
	may_hold
}

may_hold if {
	input.instance.running
	data.candidates[input.task.name][data.roles[input.subject][_]]
	not objection
}

objection if input.instance.performers[data.separate[input.task.name]][input.subject]

objection if {
	bound := input.instance.performers[data.bind[input.task.name]]
	not bound[input.subject]
}

objection if input.instance.performers[input.task.name][input.subject] >= data.limit[input.task.name]
