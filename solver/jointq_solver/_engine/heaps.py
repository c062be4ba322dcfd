"""Skew heaps (Sleator and Tarjan, 1986) of customers, with the least `virtual_end` on top.

A heap is known by its top, which is `NOBODY` if it is empty. Each subroutine returns the new top.
"""

from jointq_solver._numerics.jit import subroutine

from .state import NOBODY, Index, Records


@subroutine
def insert(customers: Records, top: Index, index: Index) -> Index:
    customers[index]["left_child"] = customers[index]["right_child"] = NOBODY
    return _merge(customers, top, index)


@subroutine
def remove(customers: Records, top: Index, index: Index) -> Index:
    rest = _merge(customers, customers[index]["left_child"], customers[index]["right_child"])
    if index == top:
        return rest
    parent = customers[rest]["parent"] = customers[index]["parent"]
    if customers[parent]["left_child"] == index:
        customers[parent]["left_child"] = rest
    else:
        customers[parent]["right_child"] = rest
    return top


@subroutine
def _merge(customers: Records, first: Index, second: Index) -> Index:
    top: Index = NOBODY
    parent: Index = NOBODY
    while first != NOBODY or second != NOBODY:
        if first == NOBODY or (
            second != NOBODY and customers[second]["virtual_end"] < customers[first]["virtual_end"]
        ):
            first, second = second, first
        if parent == NOBODY:
            top = first
        else:
            customers[parent]["left_child"], customers[first]["parent"] = first, parent
        if second == NOBODY:
            break
        parent, first = first, customers[first]["right_child"]
        customers[parent]["right_child"] = customers[parent]["left_child"]
    return top
