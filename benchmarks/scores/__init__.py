"""How many evaluations and rounds fastdfo needs, beside its peers. None of it depends on the machine."""
