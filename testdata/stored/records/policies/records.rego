package policy

allow if {
	input.action.name == "edit"
	input.resource.properties.owner == input.subject.id
}

allow if input.action.name in {"stamp", "print"}

deny contains "it is archived" if input.resource.properties.status == "archived"
