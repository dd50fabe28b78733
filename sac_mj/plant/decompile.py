def spec_of(m):
    raise NotImplementedError
