function s = ctmbench_check(G, P, varargin)
%CTMBENCH_CHECK  Judge given powers against the limits and the optimum.
%   S = CTMBENCH_CHECK(G, P, NAME, VALUE, ...) judges the powers P(user) or P(user, sample).
%   The other arguments and the result are those of CTMBENCH_SOLVE.
%
%     s = ctmbench_check(G, P, 'noise', 1e-9);
%
%   See also CTMBENCH_SOLVE.
s = ctmbench_call(G, [{'powers', P}, varargin]);
end
