"""What is estimated once the tests are done: effects, examples, curves and block means."""
