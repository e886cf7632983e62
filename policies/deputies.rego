# Deputies. While a substitution is in force, its deputy may do with a task what its principal may, unless a constraint
# or a rule objects to the deputy. What the principal has only as a deputy, by an override or by an allow rule is not lent.
package forecheck

# Those for whom a person stands in now, in the instance at hand.
principals(person) := sort({substitution["for"] |
	input.task
	some substitution in in_force(person)
	covers(substitution.processes)
})

in_force(person) := [substitution |
	not person.outsider
	some substitution in input.substitutions
	substitution.deputy == person.id
	substitution.from_ns <= input.now_ns
	input.now_ns < substitution.until_ns
]

covers(processes) if count(processes) == 0

covers(processes) if input.instance.process in processes

# The principals through whom the request is tried.
lenders := [id | some id in principals(subject); id == input.task.owner] if {
	rests_on_anothers_task
} else := principals(subject) if {
	action in {"claim", "complete", "release", "assign", "delegate", "use"}
	task_counts
} else := []

rests_on_anothers_task if {
	kind == "object"
	task_counts
	input.task.owner != subject.id
}

attempt(id) := {"for": id, "principal": why_not_lent(id), "deputy": array.concat(why_not_borrowed(id), objections)}

# The principal's side: the same request, or if the deputy owns the task, whether the principal may hold it.
why_not_lent(id) := withheld(subject, id) if {
	true
} else := why_not_hold(named(id), "hold", of_the_task) if {
	action in {"complete", "use"}
	input.task.owner == subject.id
} else := hers if {
	who := as_subject(named(id))
	readings := object.get(input, ["principal_history", id], {})
	deputy := subject.id
	hers := in_own_right with input.request.subject as who with input.history as readings with input.lending as true with input.asker as deputy
}

# Why a principal lends a deputy nothing, whatever she may do herself. It is undefined if there is no such reason.
withheld(deputy, id) := [{"code": "not_candidate", "message": "nobody may combine roles that exclude each other"}] if {
	some other in array.concat([deputy], [named(substitution["for"]) | some substitution in in_force(deputy)])
	some role in other.roles
	role in named(id).excluded
} else := [{"code": "not_candidate", "message": "a task that was given by an override is for its owner alone"}] if {
	input.task.overridden
	input.task.owner == id
}

why_not_lent_to_hold(deputy, id, assumed) := withheld(deputy, id) if {
	true
} else := why_not_hold(named(id), "hold", assumed)

# The deputy's side, besides the objections of rules.
why_not_borrowed(id) := [] if {
	action in {"release", "assign", "delegate"}
} else := array.concat(borrowed_verdict(id), underlying(subject, input.request.subject, "complete")) if {
	kind == "object"
} else := borrowed_verdict(id)

borrowed_verdict(id) := verdict(subject, "receive", object.union(borrowing, of_the_task)) if {
	input.task.owner == id
} else := verdict(subject, action, borrowing)

borrowing := {"subject": {"candidate": true}, "person": {"borrows": true}}

of_the_task := {"resource": "task", "bounds": []}

# Whether someone may hold the task, in their own right or as a deputy. An act that is judged can be known to be for someone.
holder_outcome(person, act, assumed) := first_way(person, [why_not_hold(person, act, assumed) | not input.only_for], [tried |
	some id in principals(person)
	id == object.get(input, "only_for", id)
	tried := {
		"for": id,
		"principal": why_not_lent_to_hold(person, id, assumed),
		"deputy": why_not_hold(person, act, object.union(assumed, borrowing)),
	}
])

# The first way in which a person is permitted, or else the reasons that say most. "own" has the reasons against them in
# their own right, unless that is out of the question.
first_way(person, own, attempts) := {"reasons": []} if {
	own == [[]]
} else := [{"reasons": [], "for": tried["for"]} | some tried in attempts; tried.principal == []; tried.deputy == []][0] if {
	true
} else := [{"reasons": tried.deputy} | some tried in attempts; tried.principal == []][0] if {
	true
} else := {"reasons": array.concat(his, [standing_in(person, attempts[0]["for"], reason) | some reason in attempts[0].principal; not reason in his])} if {
	his := [reason | some reason in own[_]]
	needs_a_principal(own)
	count(attempts) > 0
} else := {"reasons": own[0]}

needs_a_principal(own) if own == []

needs_a_principal(own) if own[0][_].code in {"not_candidate", "requirement"}

standing_in(person, id, reason) := object.union(reason, {"message": sprintf("%s stands in for %s, but %s", [person.id, id, reason.message])})
