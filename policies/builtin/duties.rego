# Duties: separation, binding and cardinality. Each of input.duties names the task at hand, and sums up
# the other tasks of each name that it lists. Quorums are in quorum.rego, and duties about a person's properties in person.rego.
package forecheck.builtin

objections contains objection(duty, "separation", sprintf("{subject} %s, so someone else must do {name}", [did(other)])) if {
	some duty in input.duties
	duty.kind == "separate"
	some other in duty.tasks
	not other.self
	took_part(duty, other)
}

objections contains objection(duty, "binding", sprintf("{name} is bound to whoever did %s: {%d}, not {subject}", [names, i])) if {
	some i, duty in input.duties
	duty.kind == "bind"
	not duty.by
	done := [task | some task in duty.tasks; task.performed]
	count(done) > 0
	every task in done {
		task.by_subject == 0
	}
	names := labels(done)
}

objections contains objection(duty, "cardinality", message) if {
	some duty in input.duties
	duty.kind == "limit"
	duty.tasks[0].by_subject >= duty.times
	message := sprintf("{subject} has done {name} %s in this %s, which is the limit, so someone else must", [times(duty.times), period(duty)])
}

# "full" says that the other tasks have as many different performers as there may be.
objections contains objection(duty, "cardinality", message) if {
	some duty in input.duties
	duty.kind == "at_most"
	duty.full
	every task in duty.tasks {
		task.by_subject == 0
	}
	message := sprintf("at most %s may do %s, and that many have, so {name} is for one of them: not {subject}", [people(duty.people), labels(duty.tasks)])
}

objections contains objection(duty, "incomplete", message) if {
	some duty in input.duties
	some task in duty.tasks
	task.unknown
	message := sprintf("it is unknown who did %s, so the duties on {name} cannot be checked; report who it was", [label(task)])
}

objections contains reason("incomplete", message) if {
	input.in_doubt
	message := "events are missing (a task.created, or a calling process's start), so the duties on {name} cannot be checked yet"
}

objection(duty, code, message) := {"code": code, "message": message, "constraint": object.get(duty, "text", "")}

took_part(duty, task) if {
	not duty.forget_released
	task.involved
}

took_part(duty, task) if {
	duty.forget_released
	task.kept
}

did(task) := "started this instance" if {
	task.name == "$start"
} else := sprintf("did %s in this instance", [text(task.name)]) if {
	task.by_subject > 0
} else := sprintf("once held %s in this instance", [text(task.name)])

label(task) := "the start" if {
	task.name == "$start"
} else := text(task.name)

labels(tasks) := concat(" and ", [concat(", ", array.slice(names, 0, last)), names[last]]) if {
	names := [label(task) | some task in tasks]
	last := count(names) - 1
	last > 0
} else := concat("", [label(task) | some task in tasks])

period(duty) := "round" if {
	duty.reset
} else := "instance"

people(n) := "one person" if {
	n == 1
} else := concat(" ", [number(n), "different people"])

number(n) := ["none", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"][n] if {
	n < 10
} else := sprintf("%d", [n])

times(n) := "once" if {
	n == 1
} else := sprintf("%d times", [n])
