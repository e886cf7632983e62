package policy

allow if {
	input.action.name == "GET"
	input.resource.id in {"/users/{userId}", "/todos"}
}

allow if {
	[input.action.name, input.resource.id] in {["POST", "/todos"], ["PUT", "/todos/{todoId}"], ["DELETE", "/todos/{todoId}"]}
	some role in input.subject.roles
	role != "viewer"
}
