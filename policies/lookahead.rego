# Looking ahead. Taking a task is a dead end if the instance can be finished before, and not after.
#
# Whether it can is a search, which internal/analyze makes by asking these very rules who may hold each task to come.
# input.lookahead is there if the process looks ahead. It has "warn", and "dead_ends": for each person, and for whom they
# would act ("" for nobody), the task that they would leave with nobody.
package forecheck

dead_end := {"task": task, "message": message} if {
	outcome.reasons == []
	task := input.lookahead.dead_ends[taker.id][taker.principal]
	message := sprintf("if %s does %s, nobody is left for %s, so someone else must", [taker.id, input.task.title, task])
}

taker := {"id": recipient.id, "principal": object.get(holder_outcome(recipient, "receive", {}), "for", "")} if {
	hands_over
	not is_override
} else := {"id": subject.id, "principal": object.get(outcome, "for", "")} if {
	kind == "task"
	action in {"claim", "complete"}
	adds_a_performer
}

adds_a_performer if not input.task.owner

adds_a_performer if outcome["for"]

is_override if {
	asks_for_override
	count(ordinary) > 0
	not outcome["for"]
}

refused_as_dead_end := [{"code": "dead_end", "message": dead_end.message} | not input.lookahead.warn]

warned_of_dead_end := [{"id": "dead_end", "properties": dead_end} | input.lookahead.warn]
