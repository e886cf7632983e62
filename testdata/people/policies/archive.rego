package policy

archiving if {
	input.task.name == "archive"
	input.action.name in {"claim", "complete"}
}

near_the_starter if input.subject.properties.branch == input.starter.properties.branch

deny contains "the starter's branch archives" if {
	archiving
	not near_the_starter
}

deny contains "whoever received does not archive" if {
	archiving
	input.subject.id in input.instance.performers.receive
}
