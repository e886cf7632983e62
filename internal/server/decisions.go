package server

func (s *server) decisionRoutes() []route { return nil }
